/* What a broker learns of the thread whose call it is making. */
#pragma once

#include "decision.h"
#include "name.h"

#define PTY_MAJOR 136

/* From now on, what the asking thread sends counts as the caller's. */
SEPARATE int describe(struct work *w)
{
	struct globals *g = globals();
	if (!w || !g)
		return -EPERM;
	struct task_struct *task = (void *)w->task;
	const struct cred *cred = READ(task, real_cred);
	struct nsproxy *namespaces = READ(task, nsproxy);
	struct fs_struct *fs = READ(task, fs);
	struct tty_struct *tty = READ(READ(task, signal), tty);
	struct caller *caller = &w->caller;
	caller->root[0] = (u64)READ(fs, root.mnt);
	caller->root[1] = (u64)READ(fs, root.dentry);
	caller->namespaces[0] = (u64)READ(namespaces, net_ns);
	caller->namespaces[1] = (u64)READ(namespaces, ipc_ns);
	caller->namespaces[2] = (u64)READ(namespaces, cgroup_ns);
	bpf_probe_read_kernel(&caller->capabilities, sizeof caller->capabilities, &cred->cap_effective);
	caller->pid = w->thread.pid;
	caller->umask = READ(fs, umask);
	caller->terminal = READ(READ(tty, driver), major) << 20 | (READ(READ(tty, driver), minor_start) + READ(tty, index));
	caller->uid = READ(cred, uid.val);
	caller->euid = READ(cred, euid.val);
	caller->egid = READ(cred, egid.val);
	caller->fsuid = READ(cred, fsuid.val);
	caller->fsgid = READ(cred, fsgid.val);
	caller->flags = READ(READ(cred, user_ns), level) ? CALLER_OTHER_USER_NS : 0;
	caller->flags |= READ(READ(task, thread_pid), level) != g->pid_level ? CALLER_OTHER_PID_NS : 0;
	caller->flags |= READ(task, thread_info.flags) & g->signal_flag ? CALLER_SIGNALLED : 0;
	caller->flags |= READ(READ(task, files), count.counter) == 1 ? CALLER_SOLE_DESCRIPTORS : 0;
	struct group_info *groups = READ(cred, group_info);
	caller->groups = READ(groups, ngroups);
	bpf_probe_read_kernel(caller->group, MASKED(caller->groups, MAX_GROUPS - 1) * 4, &groups->gid);
	/* Linux 6.1 takes a value only from memory that it knows to be a map's. */
	u32 slot = w->slot, worker = tid_of(g, CURRENT);
	u64 asker = bpf_get_current_task(), served = w->task;
	struct work *in_map = bpf_map_lookup_elem(&scratch, &slot);
	if (!in_map || bpf_map_update_elem(&serving, &asker, &served, BPF_ANY))
		return -ENOMEM;
	return bpf_map_update_elem(&callers, &worker, &in_map->caller, BPF_ANY);
}

/* The id that `self`, or `thread-self`, stands for in the procfs that `inode` is on. */
INLINE int proc_self(u64 task, struct inode *inode, bool of_thread)
{
	struct proc_fs_info *proc = READ(READ(inode, i_sb), s_fs_info);
	struct pid_namespace *namespace = READ(proc, pid_ns);
	struct task_struct *asker = (void *)task;
	return number_at(of_thread ? asker : READ(asker, group_leader), READ(namespace, level), (u64)namespace);
}

/* Each devpts numbers its terminals from zero, so only the very node shows that one is the task's. */
INLINE bool is_terminal_of(u64 task, struct dentry *node)
{
	struct tty_struct *tty = READ(READ((struct task_struct *)task, signal), tty);
	struct tty_driver *driver = READ(tty, driver);
	struct inode *inode = READ(node, d_inode);
	u32 major = READ(driver, major), device = major << 20 | (READ(driver, minor_start) + READ(tty, index));
	if (!tty || type_of((u64)inode) != S_IFCHR || READ(inode, i_rdev) != device)
		return false;
	return major != PTY_MAJOR || READ(tty, driver_data) == node;
}
