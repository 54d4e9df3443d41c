/* Matches text against a compiled policy. layout.h describes what this reads. */
#pragma once

#include "maps.h"

#define AT(type, memory, offset) (*(type *)((memory) + MASKED(offset, ARENA_BYTES - 1)))
/* A field, and an item of an array, of the struct at `base` in the arena. */
#define FIELD(memory, base, kind, field) \
	AT(typeof(((struct kind *)0)->field), memory, (base) + (u32)__builtin_offsetof(struct kind, field))
#define ITEM(memory, base, kind, array, index)              \
	AT(typeof(((struct kind *)0)->array[0]), memory,    \
	   (base) + (u32)__builtin_offsetof(struct kind, array) + (index) * (u32)sizeof(((struct kind *)0)->array[0]))

INLINE u32 part_of(struct run *run)
{
	return run->start >> RUN_PART_SHIFT;
}

INLINE u32 automata_at(struct work *w, u32 part)
{
	return w->parts.automata[MASKED(part, PARTS - 1)];
}

/* Where the state's `struct findings` is in the arena. */
INLINE u32 findings_of(void *memory, u32 automata, u32 state)
{
	u32 own = automata + FIELD(memory, automata, automata, states) + state * sizeof(struct transitions);
	return automata + FIELD(memory, automata, automata, findings) +
	       FIELD(memory, own, transitions, findings) * sizeof(struct findings);
}

INLINE u8 rule_verdict(void *memory, struct work *w, u32 rule)
{
	return ITEM(memory, w->parts.verdicts, verdicts, rule, rule);
}

INLINE u64 mask(void *memory, struct work *w, u32 row, u32 word)
{
	return AT(u64, memory, w->parts.verdicts + (u32)sizeof(struct verdicts) + (row * w->words + word) * 8);
}

INLINE u64 op_mask(void *memory, struct work *w, u32 op, u32 row, u32 word)
{
	return mask(memory, w, MASK_FIRST_OP + op * MASKS_PER_OP + row, word);
}

INLINE bool holds(struct bits *bits, enum fact fact)
{
	return (bits->matched[0] & ~bits->excepted[0]) >> fact & 1;
}

SEPARATE int clear_bits(struct work *w, struct bits *bits)
{
	for (u32 word = 0; w && bits && word < RULE_WORDS && word < w->words; word++)
		bits->matched[word] = bits->excepted[word] = 0;
	return 0;
}

/* Adds the set of rules at `offset` in a part to `bits`. */
SEPARATE int add_rules(struct work *w, struct bits *bits, u32 part, u32 offset)
{
	void *memory = globals();
	if (!w || !bits || !memory || !offset)
		return 0;
	u32 set = automata_at(w, part) + offset, count = AT(u64, memory, set);
	u32 first = part / PART_USER_SHARED * w->user_word;
	for (u32 index = 0; index < RULE_WORDS && index < count; index++) {
		u32 item = set + sizeof(u64) + index * sizeof(struct rule_word);
		u64 word = MASKED(first + FIELD(memory, item, rule_word, word), RULE_WORDS - 1);
		bits->matched[word] |= FIELD(memory, item, rule_word, matched);
		bits->excepted[word] |= FIELD(memory, item, rule_word, excepted);
	}
	return 0;
}

/* A pattern may go unmatched, whichever text this was. */
INLINE int give_up(struct work *w)
{
	place_of(w, w->side)->fault = w->overrun = GUARD_UNRESOLVABLE;
	return 0;
}

/* Queues an automaton, unless an earlier run of it finds all that this one would. */
SEPARATE int queue_run(struct work *w, u32 start, u32 position, u32 component)
{
	if (!w)
		return 0;
	struct place *place = place_of(w, w->side);
	if (start & START_FLOATS)
		component = 0;
	for (u32 index = 0; index < MAX_RUNS && index < place->runs; index++)
		if (place->run[index].start == start && place->run[index].component == component)
			return 0;
	if (place->runs >= MAX_RUNS)
		return give_up(w);
	place->run[MASKED(place->runs++, MAX_RUNS - 1)] =
		(struct run){ start, position, component, start & START_STATE };
	return 0;
}

/* Queues the list of starts at `offset` in a part. */
SEPARATE int queue_runs(struct work *w, u32 part, u32 offset, u32 position, u32 component)
{
	void *memory = globals();
	if (!w || !memory)
		return 0;
	u32 list = automata_at(w, part) + offset, count = AT(u32, memory, list);
	/* No policy comes near this, but a user's automata need not have come from one. */
	w->starts += count;
	if (w->starts > MAX_STARTS)
		return give_up(w);
	for (u32 index = 1; index <= MAX_RUNS + 1 && index <= count; index++) {
		u32 start = AT(u32, memory, list + index * sizeof start);
		u32 into = part & ~((start & START_SHARED) / START_SHARED * PART_SESSION);
		queue_run(w, (start & (START_STATE | START_FLOATS)) | into << RUN_PART_SHIFT, position, component);
	}
	return 0;
}

/* Takes the current run through some bytes; true once there is no run left. */
INLINE bool advance(struct work *w)
{
	void *memory = globals();
	if (!memory)
		return true;
	struct place *place = place_of(w, w->side);
	if (w->cursor >= place->runs)
		return true;
	struct run *run = &place->run[MASKED(w->cursor, MAX_RUNS - 1)];
	u32 automata = automata_at(w, part_of(run));
	if (!w->component)
		w->component = run->position;
	bool settled = run->state < FIELD(memory, automata, automata, settled);
	if (!settled && run->state < FIELD(memory, automata, automata, special))
		queue_runs(w, part_of(run), FIELD(memory, findings_of(memory, automata, run->state), findings, starts),
			   run->position, w->component);
	u32 state = run->state, position = run->position;
	if (settled || position >= PATH_BYTES) {
		u32 matches = FIELD(memory, findings_of(memory, automata, state), findings, matches);
		if (matches)
			add_rules(w, &place->bits, part_of(run), matches);
		w->cursor++;
		w->component = 0;
		return false;
	}
	u32 special = FIELD(memory, automata, automata, special), classes = FIELD(memory, automata, automata, classes);
	u32 next = automata + FIELD(memory, automata, automata, next);
	u32 states = automata + FIELD(memory, automata, automata, states);
	for (u32 step = 0; step < 32; step++) {
		u8 byte = *text_at(place, position++);
		if (byte == '/')
			w->component = position;
		u8 class = ITEM(memory, automata, automata, class_of, byte);
		struct transitions *from = &AT(struct transitions, memory, states + state * (u32)sizeof *from);
		/* All ones for an exception. A branch here would double the verifier's work at each step. */
		u32 excepted = MASKED((u64)(class ^ from->classes[0]) * (class ^ from->classes[1]) - 1, ~0ull) >> 32;
		state = AT(u16, memory, next + (from->row * classes + class) * 2);
		state ^= (state ^ from->target) & excepted;
		if (state < special || position >= PATH_BYTES)
			break;
	}
	run->state = state;
	run->position = position;
	return false;
}

LOOP_BODY(scan_step)
{
	return advance(loop->work) ? BREAK : CONTINUE;
}

/* Adds the rules that the text of `side` matches to its bits. */
SEPARATE int scan_more(struct work *w, u32 side, u32 subject)
{
	void *memory = globals();
	if (!w || !memory)
		return 0;
	struct place *place = place_of(w, side);
	w->side = side;
	w->cursor = w->component = w->starts = place->runs = 0;
	for (u32 part = 0; part < PARTS && w->parts.automata[part]; part++)
		queue_runs(w, part, ITEM(memory, w->parts.automata[part], automata, roots, subject), place->start, place->start);
	repeat(w, MAX_RUNS * (PATH_BYTES + 2), scan_step);
	return 0;
}

INLINE void scan(struct work *w, u32 side, u32 subject)
{
	clear_bits(w, &place_of(w, side)->bits);
	scan_more(w, side, subject);
}
