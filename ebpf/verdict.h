/* From the rules that a text matches to the first one that applies, and the event that says so. */
#pragma once

#include "approval.h"
#include "share.h"
#include "table.h"

INLINE bool is_blocked(struct work *w)
{
	return w->verdict & VERDICT_ENFORCED && (w->verdict & VERDICT_DECISION) >= ASK;
}

#define TRIAL_SHIFT 16

/* With nothing to remark on. */
INLINE bool is_allowed(struct work *w)
{
	return (w->verdict & VERDICT_DECISION) == ALLOW && !(w->verdict >> TRIAL_SHIFT);
}

/* What the call fails with, negated; zero if it goes ahead. */
INLINE int result(struct work *w)
{
	if (!is_blocked(w))
		return 0;
	if (w->verdict & VERDICT_COPY_INSTEAD)
		return -EXDEV;
	return w->verdict & (VERDICT_HIDES | VERDICT_MASKS) ? -ENOENT : -EACCES;
}

INLINE void take_rule(void *memory, struct work *w, u32 word, u64 rules)
{
	w->rule = word * 64 + lowest_bit(rules);
	w->verdict = rule_verdict(memory, w, w->rule);
}

INLINE void take_guard(struct work *w, u32 guard, bool always)
{
	w->rule = guard;
	w->verdict = DENY | (always || w->table_flags & TABLE_ENFORCES ? VERDICT_ENFORCED : 0);
}

INLINE u64 targeted(void *memory, struct work *w, struct bits *bits, u32 word)
{
	word = MASKED(word, RULE_WORDS - 1);
	return (bits->matched[word] | mask(memory, w, MASK_ANY_TARGET, word)) & ~bits->excepted[word];
}

/* The rules that pass over a file with these PLACE_ flags. */
INLINE u64 sparing(void *memory, struct work *w, u32 flags, u32 word)
{
	u64 own = -(u64)((flags & PLACE_OWN) / PLACE_OWN), shared = (u64)((flags & PLACE_PRIVATE) / PLACE_PRIVATE) - 1;
	return (mask(memory, w, MASK_SPARES_OWN, word) & own) | (mask(memory, w, MASK_NEEDS_PRIVATE, word) & shared);
}

/* Tries 64 rules. */
SEPARATE int try_word(struct work *w, u32 side, u32 op, u32 context, u32 word)
{
	void *memory = globals();
	if (!w || !memory)
		return false;
	u64 rules = targeted(memory, w, &place_of(w, side)->bits, word) & op_mask(memory, w, op, context, word);
	rules &= ~sparing(memory, w, place_of(w, side)->flags, word);
	if (w->program_known) {
		struct bits *program = &w->place[PROGRAM].bits;
		word = MASKED(word, RULE_WORDS - 1);
		rules &= program->matched[word] | ~mask(memory, w, MASK_NEEDS_PROGRAM, word);
		rules &= ~program->excepted[word];
	}
	u64 trials = rules & mask(memory, w, MASK_TRIAL, word);
	rules &= ~trials;
	trials &= (rules & -rules) - 1;
	if (trials && !w->trial)
		w->trial = word * 64 + lowest_bit(trials) + 1;
	if (rules)
		take_rule(memory, w, word, rules);
	return rules != 0;
}

/* Matches `file` as the program that the `programs` of a rule are asked about. */
INLINE void take_program(struct work *w, u64 dentry, u64 mount)
{
	aim(w, PROGRAM, (void *)dentry, (void *)mount);
	name(w, PROGRAM);
	scan(w, PROGRAM, SUBJECT_PROGRAM);
	w->program_known = true;
}

INLINE void take_acting_program(struct work *w)
{
	struct file *program = READ(READ((struct task_struct *)w->task, mm), exe_file);
	take_program(w, (u64)READ(program, f_path.dentry), (u64)READ(program, f_path.mnt));
}

SEPARATE int asks_about_program(struct work *w, u32 side, u32 op)
{
	void *memory = globals();
	u64 asking = 0;
	for (u32 word = 0; w && memory && word < RULE_WORDS && word < w->words; word++) {
		u64 rules = op_mask(memory, w, op, MAY_BLOCK, word) | op_mask(memory, w, op, MAY_EXEMPT, word);
		rules |= mask(memory, w, MASK_TRIAL, word);
		asking |= rules & mask(memory, w, MASK_ASKS_PROGRAM, word) & targeted(memory, w, &place_of(w, side)->bits, word);
	}
	return asking != 0;
}

/* Matches the acting program, if a rule for one of these operations on a scanned side asks about it. */
SEPARATE int prepare(struct work *w, u32 side, u32 first_op, u32 last_op)
{
	if (!w || w->program_known)
		return 0;
	bool is_asked = false;
	for (u32 op = 0; op <= OP_CONNECT_UNIX && !is_asked; op++)
		is_asked = op >= first_op && op <= last_op && asks_about_program(w, side, op);
	if (is_asked)
		take_acting_program(w);
	return 0;
}

/* Sets the verdict of the first rule that applies: of the user's own, or else of the host's. */
SEPARATE int try_layer(struct work *w, u32 side, u32 op, u32 context, u32 is_users)
{
	if (!w)
		return 0;
	u32 word = is_users ? w->user_word : 0, end = is_users || !w->user_word ? w->words : w->user_word;
	w->rule = NO_RULE;
	w->verdict = ALLOW;
	for (u32 tried = 0; tried < RULE_WORDS && word + tried < end; tried++)
		if (try_word(w, side, op, context, word + tried))
			break;
	return (w->verdict & VERDICT_DECISION) + (is_blocked(w) ? DENY : 0);
}

/* Sets the verdict on `op` for a side that has been scanned and prepared. */
SEPARATE int decide(struct work *w, u32 side, u32 op, u32 context)
{
	if (!w)
		return 0;
	context |= w->thread.flags & THREAD_CALL ? 0 : CONTEXT_RUNTIME;
	w->trial = 0;
	int gravity = try_layer(w, side, op, context, false);
	u32 rule = w->rule, verdict = w->verdict;
	if (w->user_word && try_layer(w, side, op, context, true) <= gravity) {
		w->rule = rule;
		w->verdict = verdict;
	}
	if (w->verdict == (ASK | VERDICT_ENFORCED))
		use_pass(w, op);
	w->verdict |= w->trial << TRIAL_SHIFT;
	u32 fault = place_of(w, side)->fault ?: w->overrun;
	if (fault && !is_blocked(w))
		take_guard(w, fault, false);
	return 0;
}

INLINE u32 copy_text(struct work *w, u32 offset, struct place *place)
{
	u32 length = MASKED(PATH_BYTES - place->start, PATH_BYTES - 1);
	bpf_probe_read_kernel(&w->payload[MASKED(offset, PATH_BYTES - 1)], length,
			      (void *)address_of(text_at(place, place->start)));
	return length;
}

/* Sends the last verdict, with the payload that the event's lengths describe. */
SEPARATE int send(struct work *w, u32 op)
{
	struct globals *g = globals();
	if (!w || !g)
		return 0;
	struct event *event = &w->event;
	event->time = bpf_ktime_get_boot_ns();
	event->image = w->thread.image;
	event->session = w->thread.session;
	event->table = w->session.table;
	event->pid = w->thread.pid;
	event->uid = READ(READ((struct task_struct *)w->task, real_cred), uid.val);
	event->rule = w->rule;
	event->op = op;
	event->verdict = w->verdict;
	event->thread_flags = w->thread.flags | w->event_flags;
	u64 size = MASKED(event->first + event->second + w->trailer, 0xffff);
	if (w->verdict >> TRIAL_SHIFT && size <= sizeof w->payload - sizeof(u16)) {
		u16 trial = (w->verdict >> TRIAL_SHIFT) - 1;
		trial |= rule_verdict(g, w, trial) << TRIAL_DECISION_SHIFT;
		__builtin_memcpy(&w->payload[size], &trial, sizeof trial);
		size += sizeof trial;
		event->thread_flags |= EVENT_TRIAL;
	}
	u64 capacity = bpf_ringbuf_query(&events, BPF_RB_RING_SIZE);
	u64 waiting = bpf_ringbuf_query(&events, BPF_RB_AVAIL_DATA);
	/* The last eighth is kept for denials. Other events wait for the daemon's next round. */
	bool is_urgent = !is_allowed(w) || op == OP_ENROL || w->event_flags & EVENT_REVIEWED;
	u64 wake = is_urgent || waiting > capacity / 8 ? BPF_RB_FORCE_WAKEUP : BPF_RB_NO_WAKEUP;
	if (size > sizeof w->payload || (!is_urgent && waiting + size > capacity - capacity / 8) ||
	    (waiting > capacity / 2 && is_over_share(event->uid, is_urgent, sizeof *event + size)) ||
	    bpf_ringbuf_output(&events, event, sizeof *event + size, wake))
		__sync_fetch_and_add(&g->lost, 1);
	event->previous_image = event->omitted = w->trailer = w->event_flags = 0;
	return 0;
}

/* Reports the last verdict on the source, and on the destination too if there is one. */
SEPARATE int report(struct work *w, u32 op, u32 with_destination)
{
	if (!w)
		return 0;
	if (op != OP_READ)
		w->verdict &= ~VERDICT_MASKS;
	w->event.first = copy_text(w, 0, &w->place[SOURCE]);
	w->event.second = with_destination ? copy_text(w, w->event.first, &w->place[DESTINATION]) : 0;
	send(w, op);
	return result(w);
}

/* True the first time that the current image reports `thing`. */
INLINE bool is_news(struct work *w, u64 thing)
{
	struct seen_key key = { w->thread.image, thing };
	u8 present = 1;
	return !bpf_map_lookup_elem(&seen, &key) && !bpf_map_update_elem(&seen, &key, &present, BPF_ANY);
}
