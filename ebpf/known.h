/*
 * Reads that were allowed and need no new record, so that the next one is not judged again.
 *
 * Nothing is ever taken out. A read is known by a fingerprint of all that its verdict came from: the
 * thread's session and role, the file and its mode, each directory entry above it, and a seed that the daemon
 * changes with any table, grant or label. Once one of those changes, the read is not found.
 */
#pragma once

#include "file.h"

#define KNOWN_DEPTH 32

INLINE u64 mix(u64 print, u64 word)
{
	print = (print ^ word) * HASH_SPREAD;
	return print ^ print >> 32;
}

/* `file` must be a hook's own argument, whose fields can be loaded directly. Zero if it lies too deep. */
static SEPARATE u64 fingerprint(struct globals *g, struct thread *thread, struct file *file)
{
	struct inode *inode = file->f_inode;
	struct dentry *entry = file->f_path.dentry;
	u64 print = mix(g->known_seed, (u64)thread->session << 32 | thread->flags);
	print = mix(mix(mix(print, inode->i_mode), inode->i_ino), (u64)inode->i_sb->s_dev << 32 | inode->i_generation);
	for (u32 depth = 0; depth < KNOWN_DEPTH; depth++) {
		struct dentry *parent = entry->d_parent;
		if (parent == entry)
			return print;
		/* Each rename raises the sequence. The hash tells apart entries that were looked up afresh. */
		print = mix(print, (u64)entry->d_seq.seqcount.sequence << 32 | entry->d_name.hash);
		entry = parent;
	}
	return 0;
}

/* Most reads are recorded once for each program that makes them. */
INLINE u64 for_image(struct globals *g, struct thread *thread, u64 print)
{
	return mix(mix(print, thread->image), thread->flags & THREAD_CALL ? 0 : g->read_epoch);
}

INLINE u64 *slot_of(u64 print)
{
	u32 only = 0;
	u64 *slots = bpf_map_lookup_elem(&known, &only);
	return slots ? slots + MASKED(print, KNOWN_READS - 1) : NULL;
}

INLINE bool is_known(u64 print)
{
	u64 *slot = slot_of(print);
	return slot && *slot == print;
}

/* Remembers the read that has just been judged, unless more than its fingerprint had a say. */
SEPARATE int remember_read(struct work *w, u64 print)
{
	struct globals *g = globals();
	if (!w || !g)
		return 0;
	struct place *place = &w->place[SOURCE];
	bool is_kernels = place->magic == PROC_SUPER_MAGIC || place->magic == CGROUP2_SUPER_MAGIC ||
			  place->magic == CGROUP_SUPER_MAGIC;
	if (is_kernels || place->fault || place->flags & (PLACE_UNANCHORED | PLACE_OWN) || !is_allowed(w) ||
	    w->program_known || w->thread.flags & THREAD_LOADER || g->verbose)
		return 0;
	if (!is_unremarkable(w) && !holds(&place->bits, FACT_SYSTEM))
		print = for_image(g, &w->thread, print);
	u64 *slot = slot_of(print);
	if (slot)
		*slot = print;
	return 0;
}
