/* What the kernel's own structures say of a task. */
#pragma once

#include "kernel.h"
#include "shared.h"

#define PF_EXITING 0x4

INLINE u32 number_at(struct task_struct *task, u32 level, u64 namespace)
{
	struct pid *pid = READ(task, thread_pid);
	if (READ(pid, level) < level)
		return 0;
	struct upid *upid = (void *)&pid->numbers + level * bpf_core_type_size(struct upid);
	return (u64)READ(upid, ns) == namespace ? READ(upid, nr) : 0;
}

INLINE u32 tid_of(struct globals *g, struct task_struct *task)
{
	return number_at(task, g->pid_level, g->pid_ns);
}

INLINE u64 task_of_pid(struct pid *pid)
{
	struct hlist_head *holders = (void *)&pid->tasks;
	struct hlist_node *first = pid ? READ(holders, first) : NULL;
	return first ? (u64)CONTAINER(first, struct task_struct, pid_links) : 0;
}

INLINE u64 task_of_proc_inode(u64 inode)
{
	return task_of_pid(READ(CONTAINER(inode, struct proc_inode, vfs_inode), pid));
}

/* While it is being made, a task is a copy of its parent, with the parent's id. */
INLINE bool is_born(struct task_struct *task)
{
	return task_of_pid(READ(task, thread_pid)) == (u64)task;
}

/* A process is known by its first thread, so that one counts until the last has ended. */
INLINE bool is_gone(struct task_struct *task)
{
	if (!READ(task, thread_pid))
		return true;
	return READ(task, flags) & PF_EXITING && (task != READ(task, group_leader) || !READ(READ(task, signal), live.counter));
}

/* The id of the cgroup at `level` above the task, or zero. */
INLINE u64 cgroup_above(struct task_struct *task, u32 level)
{
	struct cgroup *own = READ(READ(task, cgroups), dfl_cgrp), *above = NULL;
	if (level <= (u32)READ(own, level))
		bpf_probe_read_kernel(&above, sizeof above, (struct cgroup **)&own->ancestors + level);
	return READ(READ(above, kn), id);
}
