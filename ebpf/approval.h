/* Lets one effect that was asked about go ahead, once a person has approved it. */
#pragma once

#include "name.h"

/* One effect can be judged more than once, as an exec is, so a pass lasts a moment after its first use. */
#define PASS_AFTERGLOW_NS 1000000000ull

LOOP_BODY(hash_step)
{
	struct work *w = loop->work;
	u8 byte = *text_at(place_of(w, w->side), w->cursor++);
	w->hash = (w->hash ^ byte) * HASH_PRIME;
	return CONTINUE;
}

/* Leaves the FNV-1a hash of the text from `start` on in `w->hash`. */
SEPARATE int hash_text(struct work *w, u32 side, u32 start, u64 seed)
{
	if (!w)
		return 0;
	w->side = side;
	w->cursor = start;
	w->hash = HASH_BASIS ^ seed * HASH_SPREAD;
	repeat(w, (PATH_BYTES - start) % PATH_BYTES, hash_step);
	return 0;
}

/* Turns an `ask` into an approval if there is a pass for this rule and the source's name. */
INLINE void use_pass(struct work *w, u32 op)
{
	struct globals *g = globals();
	if (!g || !g->pass_seed)
		return;
	hash_text(w, SOURCE, w->place[SOURCE].start, g->pass_seed + w->rule * 2 + (op != OP_READ));
	struct seen_key key = { (u64)w->thread.session << 32 | w->session.table, w->hash };
	struct pass *pass = bpf_map_lookup_elem(&passes, &key);
	u64 now = bpf_ktime_get_boot_ns();
	if (!pass || pass->expires < now)
		return;
	u64 holder = __sync_val_compare_and_swap(&pass->holder, 0, w->thread.pid);
	if (!holder)
		pass->expires = now + PASS_AFTERGLOW_NS;
	if (!holder || holder == w->thread.pid)
		w->verdict = WARN | VERDICT_APPROVED;
}
