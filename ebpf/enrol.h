/* Picks processes outside every session, by rule, as they run a program. */
#pragma once

#include "file.h"

SEPARATE int is_in_unit(struct enrolment *rule)
{
	char unit[UNIT_NAME] = {};
	bpf_probe_read_kernel_str(unit, sizeof unit, READ(READ(READ(READ(CURRENT, cgroups), dfl_cgrp), kn), name));
	u64 difference = 0;
	for (u32 at = 0; rule && at < UNIT_NAME; at += 8)
		difference |= *(u64 *)&unit[at] ^ *(u64 *)&rule->unit[at];
	return !difference;
}

/* Puts the current task in the standing session of rule `index`, and is true, if the rule picks it. */
SEPARATE int try_enrolment(u32 index)
{
	struct globals *g = globals();
	if (!g)
		return false;
	struct enrolment *rule = &g->enrolment[MASKED(index, MAX_ENROLMENTS - 1)];
	if ((rule->by_uid && READ(READ(CURRENT, real_cred), uid.val) != rule->uid) || (rule->unit[0] && !is_in_unit(rule)))
		return false;
	struct thread candidate = { .session = rule->session };
	struct work *w = begin(bpf_get_current_task(), &candidate);
	if (!w)
		return false;
	struct file *program = READ(READ(CURRENT, mm), exe_file);
	take_program(w, (u64)READ(program, f_path.dentry), (u64)READ(program, f_path.mnt));
	bool is_picked = finish(w, !rule->by_program || holds(&w->place[PROGRAM].bits, FACT_ENROLLED));
	return is_picked && !track(bpf_get_current_task(), rule->session, THREAD_FIRST, 0);
}

SEPARATE int enrol(void)
{
	struct globals *g = globals();
	for (u32 index = 0; g && index < MAX_ENROLMENTS && index < g->enrolments; index++)
		if (try_enrolment(index))
			return true;
	return false;
}
