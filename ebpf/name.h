/*
 * The one name of a file: the path that it had in the session's first view of the mounts.
 *
 * The walk follows directory entries, not the mounts that the caller came through, so a bind mount
 * gives no new name. It ends at an anchor: a directory that was mounted when the session started.
 */
#pragma once

#include "maps.h"

#define DCACHE_DISCONNECTED 0x20

/* Puts `length` bytes of kernel memory in front of the text. */
SEPARATE int prepend(struct place *place, u64 bytes, u32 length)
{
	if (!place)
		return -ENOMEM;
	if (length >= place->start || length >= MAX_LABEL ||
	    bpf_probe_read_kernel(text_at(place, place->start - length), MASKED(length, MAX_LABEL - 1), (void *)bytes)) {
		place->fault = GUARD_UNRESOLVABLE;
		return -ENAMETOOLONG;
	}
	place->start -= length;
	return 0;
}

/* The address of map or stack memory, as a plain number. */
INLINE u64 address_of(const void *pointer)
{
	u64 number;
	bpf_probe_read_kernel(&number, sizeof number, &pointer);
	return number;
}

#define PREPEND_LITERAL(place, literal)                                         \
	({                                                                      \
		static const char bytes[] = literal;                            \
		prepend(place, address_of(bytes), sizeof bytes - 1);            \
	})

INLINE void prepend_byte(struct place *place, char byte)
{
	if (place->start > 1)
		*text_at(place, --place->start) = byte;
	else
		place->fault = GUARD_UNRESOLVABLE;
}

INLINE void prepend_label(struct place *place, struct label *label)
{
	prepend(place, address_of(label->text), label->length);
}

INLINE void clear_text(struct place *place)
{
	place->start = PATH_BYTES;
	place->fault = 0;
}

INLINE u32 anchor_bit(u64 dentry)
{
	return (dentry * HASH_SPREAD) >> 56;
}

INLINE struct label *anchor_of(struct work *w, struct dentry *dentry)
{
	u32 bit = anchor_bit((u64)dentry);
	if (!(w->session.anchor_filter[MASKED(bit / 64, 3)] >> bit % 64 & 1))
		return NULL;
	struct label_key key = { w->thread.session, LABEL_ANCHOR, { (u64)dentry } };
	struct label *anchor = bpf_map_lookup_elem(&labels, &key);
	/* Once unmounted, the entry's memory can be reused for another. */
	return anchor && anchor->stamp == READ(READ(dentry, d_inode), i_ino) ? anchor : NULL;
}

/* At the top of a filesystem that was not there at the start. True if the walk goes on. */
SEPARATE int leave_filesystem(struct work *w)
{
	if (!w)
		return false;
	struct place *place = place_of(w, w->side);
	struct dentry *dentry = (void *)w->walk_dentry;
	struct super_block *filesystem = READ(dentry, d_sb);
	struct mount *mount = CONTAINER(w->walk_mount, struct mount, mnt);
	place->flags |= PLACE_UNANCHORED;
	if (dentry != READ(filesystem, s_root)) {
		/* Opened by handle, with no known parent; or else a pipe, a memfd or the like. */
		if (READ(dentry, d_flags) & DCACHE_DISCONNECTED)
			place->fault = GUARD_UNRESOLVABLE;
		place->flags |= PLACE_ANONYMOUS;
		prepend(place, (u64)READ(dentry, d_name.name), READ(dentry, d_name.hash_len) >> 32);
		PREPEND_LITERAL(place, "/(anonymous)/");
		return false;
	}
	/* Its layers show files that have other names, and cannot be seen from here. */
	if (READ(filesystem, s_magic) == OVERLAYFS_SUPER_MAGIC)
		place->fault = GUARD_OVERLAY;
	struct mount *parent = READ(mount, mnt_parent);
	if (w->walk_mount && parent != mount && READ(READ(mount, mnt_ns), ns.inum) == w->session.mount_ns) {
		w->walk_dentry = (u64)READ(mount, mnt_mountpoint);
		w->walk_mount = (u64)&parent->mnt;
		return true;
	}
	char type[32];
	long size = bpf_probe_read_kernel_str(type, sizeof type, READ(READ(filesystem, s_type), name));
	prepend_byte(place, ')');
	prepend(place, address_of(type), size - 1);
	prepend_byte(place, '(');
	prepend_byte(place, '/');
	return false;
}

/* Names one component. True if the walk goes on. */
INLINE bool climb(struct work *w)
{
	struct place *place = place_of(w, w->side);
	struct dentry *dentry = (void *)w->walk_dentry, *parent = READ(dentry, d_parent);
	if (place->magic == CGROUP2_SUPER_MAGIC && READ(READ(dentry, d_inode), i_ino) == w->session.cgroup)
		place->flags |= PLACE_OWN_CGROUP;
	struct label *anchor = anchor_of(w, dentry);
	if (anchor) {
		prepend_label(place, anchor);
		return false;
	}
	if (parent == dentry)
		return leave_filesystem(w);
	u64 hash_and_length = READ(dentry, d_name.hash_len);
	u32 before = place->start;
	if (prepend(place, (u64)READ(dentry, d_name.name), hash_and_length >> 32))
		return false;
	/* Renamed while it was being read: read it again. */
	if (hash_and_length != READ(dentry, d_name.hash_len) || parent != READ(dentry, d_parent)) {
		place->start = before;
		return true;
	}
	if (!place->leaf) {
		place->leaf = place->start;
		place->parent_inode = READ(READ(parent, d_inode), i_ino);
	}
	prepend_byte(place, '/');
	w->walk_dentry = (u64)parent;
	return true;
}

LOOP_BODY(climb_step)
{
	if (climb(loop->work))
		return CONTINUE;
	loop->work->done = true;
	return BREAK;
}

INLINE u32 type_of(u64 inode)
{
	return READ((struct inode *)inode, i_mode) & S_IFMT;
}

/* Points `side` at an entry, which need not exist yet. `mount` may be zero. */
INLINE void aim(struct work *w, u32 side, const struct dentry *dentry, const struct vfsmount *mount)
{
	struct place *place = place_of(w, side);
	place->dentry = (u64)dentry;
	place->mount = (u64)mount;
	place->inode = (u64)READ((struct dentry *)place->dentry, d_inode);
	place->flags = type_of(place->inode) == S_IFDIR ? PLACE_DIRECTORY : 0;
}

INLINE void aim_at_file(struct work *w, u32 side, const struct file *file)
{
	aim(w, side, READ(file, f_path.dentry), READ(file, f_path.mnt));
}

/* Writes the name of what `side` is aimed at. A directory's name ends in a slash. */
SEPARATE int name(struct work *w, u32 side)
{
	if (!w)
		return 0;
	struct place *place = place_of(w, side);
	struct dentry *dentry = (void *)place->dentry;
	if (place->flags & PLACE_HAS_LEAF) {
		place->parent_inode = READ(READ(dentry, d_inode), i_ino);
	} else {
		clear_text(place);
		place->leaf = 0;
		if (place->flags & PLACE_DIRECTORY)
			prepend_byte(place, '/');
	}
	place->magic = READ(READ(dentry, d_sb), s_magic);
	w->side = side;
	w->walk_dentry = place->dentry;
	w->walk_mount = place->mount;
	w->done = false;
	repeat(w, PATH_BYTES, climb_step);
	if (!w->done)
		place->fault = GUARD_UNRESOLVABLE;
	return 0;
}

INLINE struct label_key alias_key(u32 session, struct inode *inode)
{
	u64 device = READ(READ(inode, i_sb), s_dev);
	return (struct label_key){
		session, LABEL_ALIAS, { READ(inode, i_ino), device << 32 | READ(inode, i_generation) }
	};
}

/* Writes a second name that the source is judged by, if it has one, as the destination. */
SEPARATE int name_alias(struct work *w)
{
	if (!w)
		return false;
	struct inode *inode = (void *)w->place[SOURCE].inode;
	struct place *alias = &w->place[DESTINATION];
	u32 type = type_of((u64)inode);
	clear_text(alias);
	alias->flags = alias->leaf = 0;
	/* Character devices 1:1, 1:2 and 1:4 are memory and ports, whatever their nodes are called. */
	u32 memory_minor = type == S_IFCHR ? READ(inode, i_rdev) - (1 << 20) : 0;
	if (type == S_IFBLK || memory_minor == 1 || memory_minor == 2 || memory_minor == 4)
		return !PREPEND_LITERAL(alias, "/(raw-device)");
	if (type != S_IFREG || !(w->session.flags & SESSION_HAS_ALIASES))
		return false;
	struct label_key key = alias_key(w->thread.session, inode);
	struct label *label = bpf_map_lookup_elem(&labels, &key);
	if (label)
		prepend_label(alias, label);
	return label != NULL;
}
