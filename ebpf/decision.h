/* The start and the end of one decision for a thread. */
#pragma once

#include "member.h"
#include "table.h"

#define SLOTS_PER_CPU 16

struct claiming {
	u32 slot;
	u32 mask;
	u32 is_ours;
};

INLINE bool try_slot(u32 slot)
{
	struct work *w = bpf_map_lookup_elem(&scratch, &slot);
	return w && !__sync_lock_test_and_set(&w->busy, 1);
}

static long slot_step(u64 index __attribute__((unused)), struct claiming *claiming)
{
	claiming->slot = (claiming->slot + 1) & claiming->mask;
	claiming->is_ours = try_slot(claiming->slot);
	return claiming->is_ours ? BREAK : CONTINUE;
}

/* A preempted program keeps its working memory, so memory per CPU would not be safe, nor enough. */
SEPARATE int claim_slot(void)
{
	struct globals *g = globals();
	if (!g)
		return -1;
	struct claiming claiming = { bpf_get_smp_processor_id() * SLOTS_PER_CPU & g->scratch_mask, g->scratch_mask, 0 };
	if (try_slot(claiming.slot))
		return claiming.slot;
	bpf_loop(claiming.mask, slot_step, &claiming, 0);
	if (claiming.is_ours)
		return claiming.slot;
	__sync_fetch_and_add(&g->lost, 1);
	return -1;
}

INLINE struct work *claim(void)
{
	u32 slot = claim_slot();
	struct work *w = bpf_map_lookup_elem(&scratch, &slot);
	if (w)
		w->slot = slot;
	return w;
}

INLINE int finish(struct work *w, int result)
{
	__sync_lock_test_and_set(&w->busy, 0);
	return result;
}

/* Takes one view of the session, so that a reload changes nothing in mid-decision. */
SEPARATE int enter_session(struct work *w, u32 id)
{
	struct session *session = bpf_map_lookup_elem(&sessions, &id);
	void *memory = globals();
	if (!w || !session || !memory || w->thread.flags & THREAD_DOOMED)
		return -EPERM;
	w->session = *session;
	w->table = w->session.table;
	struct seen_key key = { id, w->thread.flags & THREAD_CALL ? w->thread.flags >> THREAD_GRANT_SHIFT : RUNTIME_GRANT };
	struct grant *grant = key.thing ? bpf_map_lookup_elem(&grants, &key) : NULL;
	if (grant && grant->base == w->table)
		w->table = grant->table;
	w->parts.verdicts = FIELD(memory, w->table, table, verdicts);
	for (u32 part = 0; part < PARTS; part++)
		w->parts.automata[part] = ITEM(memory, w->table, table, automata, part);
	w->table_flags = FIELD(memory, w->parts.verdicts, verdicts, flags);
	w->words = FIELD(memory, w->parts.verdicts, verdicts, words);
	w->user_word = FIELD(memory, w->parts.verdicts, verdicts, user_word);
	w->program_known = w->overrun = w->event_flags = 0;
	return 0;
}

/* Starts a decision for `task`. Without working memory or a session, the caller must deny. */
INLINE struct work *begin(u64 task, struct thread *thread)
{
	if (!thread->stamp)
		identify(task);
	struct work *w = claim();
	if (!w)
		return NULL;
	w->task = task;
	w->thread = *thread;
	if (!enter_session(w, thread->session))
		return w;
	finish(w, 0);
	return NULL;
}
