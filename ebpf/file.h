/* Opening, changing, creating, deleting and running one file. Both back ends decide here. */
#pragma once

#include "absent.h"
#include "guard.h"

INLINE struct seen_key birth_key(struct work *w, u32 side)
{
	struct place *place = place_of(w, side);
	hash_text(w, side, place->leaf, place->parent_inode);
	return (struct seen_key){ w->thread.session, w->hash };
}

/* Sets the verdict on a file that has been scanned. */
SEPARATE int decide_file(struct work *w, u32 side, u32 op)
{
	if (!w)
		return 0;
	u32 context = holds(&place_of(w, side)->bits, FACT_SECRET) ? CONTEXT_SPECIAL : 0;
	decide(w, side, op, context);
	if (is_allowed(w) || op == OP_READ)
		return 0;
	struct seen_key key = birth_key(w, side);
	if (op == OP_CREATE || bpf_map_lookup_elem(&born, &key))
		decide(w, side, op, context | CONTEXT_BORN);
	return 0;
}

INLINE u64 only_old(void *memory, struct work *w, u32 op, u32 word)
{
	return op_mask(memory, w, op, 0, word) & ~op_mask(memory, w, op, CONTEXT_BORN, word);
}

/* Remembers that the session made this name, if a rule about older files could come to ask. */
SEPARATE int note_birth(struct work *w, u32 side)
{
	void *memory = globals();
	if (!w || !memory)
		return 0;
	u64 asking = 0;
	for (u32 word = 0; word < RULE_WORDS && word < w->words; word++) {
		u64 old = only_old(memory, w, OP_DELETE, word) | only_old(memory, w, OP_WRITE, word) |
			  only_old(memory, w, OP_CONNECT_UNIX, word);
		asking |= old & targeted(memory, w, &place_of(w, side)->bits, word);
	}
	if (asking) {
		struct seen_key key = birth_key(w, side);
		u8 present = 1;
		bpf_map_update_elem(&born, &key, &present, BPF_ANY);
	}
	return 0;
}

/* Sets the verdict on the source, by its own name and by any other that it is known by. */
INLINE int decide_source(struct work *w, u32 op)
{
	if (is_guarded_file(w, op))
		return 0;
	prepare(w, SOURCE, op, op);
	decide_file(w, SOURCE, op);
	if (is_blocked(w) || op > OP_WRITE || !name_alias(w))
		return 0;
	u32 rule = w->rule, verdict = w->verdict;
	scan(w, DESTINATION, SUBJECT_PATH);
	prepare(w, DESTINATION, op, op);
	decide_file(w, DESTINATION, op);
	/* A second name counts only where a rule names it. */
	struct bits *alias = &w->place[DESTINATION].bits;
	bool is_named = alias->matched[MASKED(w->rule / 64, RULE_WORDS - 1)] >> w->rule % 64 & 1;
	/* A user's rule may have taken the place of one of the host's that does. */
	is_named |= w->user_word && w->rule / 64 >= w->user_word;
	if (is_allowed(w) || !(is_named || holds(alias, FACT_SECRET))) {
		w->rule = rule;
		w->verdict = verdict;
	}
	return 0;
}

INLINE void look_at(struct work *w, u32 side)
{
	name(w, side);
	scan(w, side, SUBJECT_PATH);
	examine(w, side);
}

/* Reports the last verdict on a file, with what the daemon should know of it. */
SEPARATE int report_file(struct work *w, u32 op, u32 with_destination)
{
	if (!w)
		return -EACCES;
	u32 flags = w->place[SOURCE].flags | (with_destination ? w->place[DESTINATION].flags : 0);
	bool is_own = flags & PLACE_OWN && flags & (PLACE_SECRET_NAME | PLACE_IN_NET);
	w->event_flags = (is_own ? EVENT_OWN : 0) | (w->place[SOURCE].flags & PLACE_PRIVATE ? EVENT_PRIVATE : 0);
	w->event_flags |= flags & PLACE_REVIEWED && op != OP_READ ? EVENT_REVIEWED : 0;
	w->event_flags |= op == OP_CREATE || (with_destination && !w->place[DESTINATION].inode) ? EVENT_NEW_NAME : 0;
	return report(w, op, with_destination);
}

/* Whether the source is a file under one name, all of which the session can read as it is. Sets a verdict. */
SEPARATE int is_in_sight(struct work *w)
{
	if (!w)
		return false;
	struct inode *inode = (void *)w->place[SOURCE].inode;
	struct label_key key = alias_key(w->thread.session, inode);
	if (type_of((u64)inode) != S_IFREG || READ(inode, i_nlink) > 1 || bpf_map_lookup_elem(&labels, &key))
		return false;
	prepare(w, SOURCE, OP_READ, OP_READ);
	decide_file(w, SOURCE, OP_READ);
	return (w->verdict & VERDICT_DECISION) < ASK && !(w->verdict & VERDICT_APPROVED);
}

/* Sets the verdict on running the source, which has been scanned. */
SEPARATE int decide_run(struct work *w, u32 op)
{
	if (!w)
		return 0;
	decide(w, SOURCE, op, 0);
	w->program_known = false;
	return 0;
}

/* Takes the role that the thread will have once it runs the source, and sets the verdict on that. */
SEPARATE int decide_exec(struct work *w)
{
	if (!w)
		return 0;
	look_at(w, SOURCE);
	take_program(w, w->place[SOURCE].dentry, w->place[SOURCE].mount);
	struct bits *program = &w->place[PROGRAM].bits;
	u32 flags = w->thread.flags & (THREAD_CALL | THREAD_GRANT);
	flags |= flags & THREAD_CALL ? 0 : THREAD_FROM_RUNTIME;
	/* `#!/usr/bin/env node` is still on its way to the session's command. */
	if (w->thread.flags & THREAD_FIRST)
		flags |= ENDS_WITH(w, "/env") ? THREAD_FIRST : 0;
	else if (!holds(program, FACT_RUNTIME))
		flags |= THREAD_CALL;
	w->thread.flags = flags | (holds(program, FACT_LOADER) ? THREAD_LOADER : 0);
	return decide_run(w, flags & THREAD_CALL ? OP_EXEC : OP_START);
}

/* Before an exec. One that goes ahead is reported once it has happened, under its interpreter. */
SEPARATE int judge_exec(struct work *w, u32 is_script)
{
	if (!w)
		return -EACCES;
	decide_exec(w);
	return is_blocked(w) || (is_script && !is_allowed(w)) ? report(w, OP_EXEC, false) : 0;
}

/* The dynamic loader, run by hand, runs what it opens: first the program, then libraries. */
SEPARATE int judge_load(struct work *w)
{
	if (!w)
		return -EACCES;
	take_program(w, w->place[SOURCE].dentry, w->place[SOURCE].mount);
	decide_run(w, w->thread.flags & THREAD_LOADED ? OP_START : OP_EXEC);
	if (!is_allowed(w) && report(w, OP_EXEC, false))
		return result(w);
	struct thread *thread = thread_of(w->task);
	if (thread)
		thread->flags |= THREAD_LOADED;
	return 0;
}

INLINE bool is_unremarkable(struct work *w)
{
	return holds(&w->place[SOURCE].bits, FACT_UNREMARKABLE);
}

/* Whether an allowed read of the source is worth a record. */
SEPARATE int is_notable_read(struct work *w)
{
	struct globals *g = globals();
	if (!w || !g || is_unremarkable(w))
		return false;
	if (g->verbose)
		return true;
	struct place *place = &w->place[SOURCE];
	u64 file = place->inode ^ READ((struct inode *)place->inode, i_ino) << 48;
	return !holds(&place->bits, FACT_SYSTEM) && is_news(w, w->thread.flags & THREAD_CALL ? file : file + g->read_epoch * HASH_SPREAD);
}

/* After a read was refused. A tool that would store a mask in the file's place is told the truth. */
INLINE int refuse_read(struct work *w, u32 wants)
{
	if (!(w->verdict & VERDICT_MASKS))
		return result(w);
	if (is_copier(w))
		return -EACCES;
	return wants & TAKES_MASK ? -GIVE_MASK : -ENOENT;
}

/* After an open for writing was allowed. */
INLINE int note_opening(struct work *w, u32 wants)
{
	u32 flags = w->place[SOURCE].flags;
	if (flags & PLACE_MADE && holds_grant(w))
		disown((void *)w->place[SOURCE].inode);
	return flags & PLACE_MADE ? 0 : keep(w, flags, !(wants & CANNOT_WRITE));
}

SEPARATE int judge_open(struct work *w, u32 wants)
{
	if (!w)
		return -EACCES;
	struct place *place = &w->place[SOURCE];
	look_at(w, SOURCE);
	/* A pipe or memfd, reopened through /proc: the caller holds it already. */
	if (place->flags & PLACE_ANONYMOUS && !place->fault)
		return 0;
	/* A new file may have the inode number of one that the session made before. */
	if (wants & JUST_CREATED)
		place->flags = (place->flags & ~PLACE_MADE) | PLACE_OWN;
	if (wants & WANTS_READ) {
		if (judge_environment(w))
			return -EACCES;
		decide_source(w, OP_READ);
		/* What was written to a copy would be lost. */
		if (wants & WANTS_WRITE)
			w->verdict &= ~VERDICT_MASKS;
		/* Tools that list processes try these files of each, so a refusal is not worth a record. */
		if (w->rule == GUARD_TRACE && !ENDS_WITH(w, "/mem"))
			return -EACCES;
		bool only_reads = !(wants & (WANTS_WRITE | JUST_CREATED));
		if ((!is_allowed(w) || (only_reads && is_notable_read(w))) && report_file(w, OP_READ, false))
			return refuse_read(w, wants);
	}
	if (wants & WANTS_WRITE && !(wants & JUST_CREATED)) {
		decide_source(w, OP_WRITE);
		if ((!is_allowed(w) || !is_unremarkable(w)) && report_file(w, OP_WRITE, false))
			return result(w);
	}
	if (wants & (WANTS_WRITE | JUST_CREATED) && place->flags & PLACE_OWN)
		return note_opening(w, wants);
	return w->thread.flags & THREAD_LOADER && type_of(place->inode) == S_IFREG ? judge_load(w) : 0;
}

/* Creating, deleting, or changing attributes. */
SEPARATE int judge_change(struct work *w, u32 op)
{
	if (!w)
		return -EACCES;
	struct place *place = &w->place[SOURCE];
	look_at(w, SOURCE);
	if (place->flags & PLACE_ANONYMOUS && !place->fault)
		return 0;
	place->flags |= op == OP_CREATE && !(place->flags & PLACE_SYMLINK) ? PLACE_OWN : 0;
	decide_source(w, op);
	if ((!is_allowed(w) || !is_unremarkable(w)) && report_file(w, op, false))
		return result(w);
	if (op == OP_CREATE) {
		note_birth(w, SOURCE);
		/* Without a broker, the file is taken once it exists. */
		return w->session.flags & SESSION_BROKERED ? keep(w, place->flags, 1) : 0;
	}
	/* A new mode or time must not take from the session what it can read now. */
	if (op != OP_WRITE || place->flags & PLACE_MADE || !(place->flags & (PLACE_OWN | PLACE_IN_NET)) || !is_in_sight(w))
		return 0;
	return keep(w, place->flags | PLACE_PRIVATE, !(place->flags & PLACE_SECRET_NAME));
}

/* For access(2) and stat(2): a file that is hidden from open must not seem to exist. */
SEPARATE int judge_access(struct work *w)
{
	if (!w || !(w->table_flags & TABLE_HIDES))
		return 0;
	look_at(w, SOURCE);
	prepare(w, SOURCE, OP_READ, OP_READ);
	decide_file(w, SOURCE, OP_READ);
	bool has_copy = w->verdict & VERDICT_MASKS && w->session.flags & SESSION_BROKERED;
	if (result(w) != -ENOENT || has_copy || is_copier(w))
		return 0;
	return is_news(w, ~w->place[SOURCE].inode) ? report_file(w, OP_READ, false) : -ENOENT;
}
