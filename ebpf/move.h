/*
 * Renames and hard links: allowed only if nothing becomes more accessible.
 *
 * What a directory holds cannot be listed here. Its two names are compared by the automata that are
 * still running after each: those that both share treat every name below alike.
 */
#pragma once

#include "file.h"

/* Sorts one run of `side` into what is sure below it, what may be, and what the other side lacks. */
SEPARATE int sort_run(struct work *w, u32 side, u32 index)
{
	void *memory = globals();
	if (!w || !memory)
		return 0;
	side = MASKED(side, 1);
	struct run *run = &w->place[side].run[MASKED(index, MAX_RUNS - 1)];
	struct place *other = place_of(w, !side);
	u32 part = part_of(run), automata = automata_at(w, part), found = findings_of(memory, automata, run->state);
	if (!(w->place[side].flags & PLACE_DIRECTORY) || run->state < FIELD(memory, automata, automata, settled))
		return add_rules(w, &w->sure[side], part, FIELD(memory, found, findings, matches));
	w->candidate = FIELD(memory, found, findings, ahead);
	add_rules(w, &w->maybe[side], part, w->candidate);
	u32 underway = FIELD(memory, found, findings, underway);
	for (u32 twin = 0; twin < MAX_RUNS && twin < other->runs; twin++) {
		if (!((other->run[twin].state ^ run->state) | (part_of(&other->run[twin]) ^ part)))
			return 0;
		if (other->run[twin].start == run->start)
			w->candidate = underway;
	}
	return add_rules(w, &w->unshared[side], part, w->candidate);
}

SEPARATE int sort_runs(struct work *w, u32 side)
{
	if (!w)
		return 0;
	side = MASKED(side, 1);
	clear_bits(w, &w->sure[side]);
	clear_bits(w, &w->maybe[side]);
	clear_bits(w, &w->unshared[side]);
	for (u32 index = 0; index < MAX_RUNS && index < w->place[side].runs; index++)
		sort_run(w, side, index);
	return 0;
}

/* The rules of one word that could stop protecting something that goes from `from` to the other side. */
INLINE u64 loosened(struct work *w, u32 from, u32 word, u64 any_target, u64 keeps_exceptions)
{
	u32 to = MASKED(!from, 1);
	u64 sure_from = w->sure[from].matched[word] | any_target, sure_to = w->sure[to].matched[word] | any_target;
	u64 held = (sure_from | w->maybe[from].matched[word]) & ~w->sure[from].excepted[word];
	u64 lost = (sure_from | w->unshared[from].matched[word]) & ~sure_to;
	u64 excepted = w->sure[to].excepted[word] | w->unshared[to].excepted[word];
	return held & (lost | (excepted & ~keeps_exceptions));
}

#define EXEMPT_BEFORE (1 << 0)
#define COMPARED (1 << 1)

/* Compares 64 rules; true, with the verdict set, if one of them would stop protecting. */
SEPARATE int compare_word(struct work *w, u32 from, u32 op, u32 word)
{
	void *memory = globals();
	if (!w || !memory)
		return false;
	/* What the host's rules exempt, the user's may still protect. */
	if (word == w->user_word)
		w->done = 0;
	if (w->done & COMPARED)
		return false;
	from = MASKED(from, 1);
	word = MASKED(word, RULE_WORDS - 1);
	u32 to = MASKED(!from, 1);
	u64 any_target = mask(memory, w, MASK_ANY_TARGET, word);
	u64 sure_from = w->sure[from].matched[word] | any_target;
	/* Planting a secret's name by leaving an exception harms nothing: `mv node_modules old` is fine. */
	u64 lenient = op == OP_CREATE ? op_mask(memory, w, OP_READ, MAY_BLOCK, word) : 0;
	/* Directories come and go through /tmp all the time. The daemon looks through those that arrive. */
	if (op != OP_READ && place_of(w, from)->flags & PLACE_DIRECTORY)
		lenient |= mask(memory, w, MASK_SPARES_SCRATCH, word);
	u64 weakened = loosened(w, from, word, any_target, lenient);

	u64 exempts = op_mask(memory, w, op, MAY_EXEMPT, word);
	u64 gained = (w->sure[to].matched[word] & ~sure_from) | w->unshared[to].matched[word];
	gained |= (w->sure[from].excepted[word] & ~w->sure[to].excepted[word]) | w->unshared[from].excepted[word];
	gained &= exempts;
	/* An exemption that is gained lifts every later rule. */
	weakened |= w->done & EXEMPT_BEFORE ? ~0ull : ~(gained ^ (gained - 1));

	u64 held = (sure_from | w->maybe[from].matched[word]) & ~w->sure[from].excepted[word];
	u64 only_secrets = op_mask(memory, w, op, ONLY_SECRETS, word);
	if (loosened(w, from, 0, 0, op == OP_CREATE) >> FACT_SECRET & 1)
		weakened |= only_secrets;
	if (!((w->sure[from].matched[0] | w->maybe[from].matched[0]) >> FACT_SECRET & 1))
		held &= ~only_secrets;
	/* Rules after one that exempts all of it protected nothing. */
	u64 exempt = sure_from & op_mask(memory, w, op, ALWAYS_EXEMPTS, word);
	/* Anything may be below a directory, but the session could have made any of it afresh. */
	u32 flags = place_of(w, from)->flags;
	flags |= (flags & PLACE_DIRECTORY) * (PLACE_PRIVATE / PLACE_DIRECTORY);
	held &= ~sparing(memory, w, op == OP_CREATE ? PLACE_OWN : flags, word);
	weakened &= held & op_mask(memory, w, op, MAY_BLOCK, word) & (exempt ^ (exempt - 1));
	w->done |= (gained ? EXEMPT_BEFORE : 0) | (exempt ? COMPARED : 0);
	if (!weakened)
		return false;
	take_rule(memory, w, word, weakened);
	/* A rule that a person has lifted must not end the search for one that stands. */
	return is_blocked(w);
}

SEPARATE int loosens(struct work *w, u32 from, u32 op)
{
	if (!w)
		return false;
	w->done = 0;
	for (u32 word = 0; word < RULE_WORDS && word < w->words; word++)
		if (compare_word(w, from, op, word))
			return true;
	return false;
}

/* Sets a blocking verdict, and is true, if what is at `from` may not go to the other side. */
SEPARATE int would_loosen(struct work *w, u32 from, u32 is_link)
{
	if (!w)
		return true;
	bool is_directory = place_of(w, from)->flags & PLACE_DIRECTORY;
	decide_file(w, from, OP_DELETE);
	bool must_stay = !is_link && is_blocked(w);
	if ((must_stay || is_directory) && loosens(w, from, OP_DELETE)) {
		w->verdict |= must_stay ? 0 : VERDICT_COPY_INSTEAD;
		return true;
	}
	if (loosens(w, from, OP_READ) || loosens(w, from, OP_CONNECT_UNIX)) {
		w->verdict |= is_directory ? VERDICT_COPY_INSTEAD : 0;
		return true;
	}
	if (loosens(w, from, OP_EXEC) || (is_directory && loosens(w, !from, OP_CREATE))) {
		w->verdict |= VERDICT_COPY_INSTEAD;
		return true;
	}
	decide_file(w, from, OP_WRITE);
	if ((is_directory || is_blocked(w)) && loosens(w, from, OP_WRITE)) {
		w->verdict |= VERDICT_COPY_INSTEAD;
		return true;
	}
	return false;
}

/* Sets the verdict on `op`, unless an earlier one of this move was graver. */
SEPARATE int decide_part(struct work *w, u32 side, u32 op)
{
	if (!w)
		return 0;
	u32 rule = w->rule, verdict = w->verdict;
	if (is_blocked(w))
		return 0;
	decide_file(w, side, op);
	u32 trial = (verdict >> TRIAL_SHIFT ?: w->verdict >> TRIAL_SHIFT) << TRIAL_SHIFT;
	if (!is_blocked(w) && (w->verdict & VERDICT_DECISION) <= (verdict & VERDICT_DECISION)) {
		w->rule = rule;
		w->verdict = verdict;
	}
	w->verdict = (u8)w->verdict | trial;
	return 0;
}

/*
 * Settles which rules pass over each end of a move. True if the source can be the session's own under
 * its new name.
 */
INLINE bool weigh_ends(struct work *w, u32 kind)
{
	struct place *source = &w->place[SOURCE], *destination = &w->place[DESTINATION];
	/* A file that was opened with O_TMPFILE gets its first name by a link. */
	bool has_one_name = kind == MOVE_RENAME || (kind == MOVE_LINK && !READ((struct inode *)source->inode, i_nlink));
	bool is_asked = destination->flags & (PLACE_SECRET_NAME | PLACE_IN_NET) && has_one_name;
	if (is_asked && !(source->flags & (PLACE_SECRET_NAME | PLACE_IN_NET)))
		read_change_time(w, SOURCE);
	bool stays_own = is_asked && is_in_sight(w);
	/* The user may yet fill a secret's file, and a second name would show that. */
	if (!has_one_name && source->flags & PLACE_OWN)
		source->flags &= ~(PLACE_OWN | PLACE_PRIVATE);
	if (!stays_own && destination->flags & PLACE_OWN)
		destination->flags &= ~(PLACE_OWN | PLACE_PRIVATE);
	if (stays_own && !destination->inode)
		destination->flags |= PLACE_OWN;
	return stays_own;
}

SEPARATE int judge_move(struct work *w, u32 kind)
{
	if (!w)
		return -EACCES;
	struct place *source = &w->place[SOURCE], *destination = &w->place[DESTINATION];
	u32 op = kind == MOVE_LINK ? OP_LINK : OP_RENAME;
	look_at(w, SOURCE);
	look_at(w, DESTINATION);
	prepare(w, SOURCE, OP_READ, OP_RENAME);
	prepare(w, DESTINATION, OP_READ, OP_RENAME);
	bool stays_own = weigh_ends(w, kind);
	w->rule = NO_RULE;
	w->verdict = ALLOW;
	if (kind != MOVE_LINK && !is_guarded_file(w, OP_RENAME))
		decide_part(w, SOURCE, OP_RENAME);
	decide_part(w, DESTINATION, destination->inode ? OP_WRITE : OP_CREATE);
	if (kind == MOVE_EXCHANGE)
		decide_part(w, SOURCE, OP_WRITE);
	if (source->fault && !is_blocked(w))
		take_guard(w, source->fault, false);
	if (is_blocked(w))
		return report_file(w, op, true);

	u32 rule = w->rule, verdict = w->verdict;
	sort_runs(w, SOURCE);
	sort_runs(w, DESTINATION);
	if (would_loosen(w, SOURCE, kind == MOVE_LINK) || (kind == MOVE_EXCHANGE && would_loosen(w, DESTINATION, false)))
		return report_file(w, op, true);
	/* What the session could have deleted before the move, it can delete after. */
	decide_file(w, SOURCE, OP_DELETE);
	if (!destination->inode && (kind == MOVE_LINK || (w->verdict & VERDICT_DECISION) == ALLOW))
		note_birth(w, DESTINATION);
	w->rule = rule;
	w->verdict = verdict;
	report_file(w, op, true);
	if (!stays_own || source->flags & PLACE_MADE)
		return 0;
	u32 flags = (destination->flags & ~PLACE_PRIVATE) | (source->flags & PLACE_PRIVATE);
	return keep(w, flags, kind == MOVE_LINK || !(flags & PLACE_SECRET_NAME));
}
