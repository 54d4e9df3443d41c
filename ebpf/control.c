/*
 * Requests from user space, made by running this program on the calling thread.
 *
 * A broker resolves a path to a descriptor of its own and asks here about that very object, so both
 * back ends share one naming, one evaluator and one ordered stream of events.
 */
#include "connect.h"
#include "enter.h"
#include "move.h"

/* A descriptor of the asking process and, if `length` is not zero, a name in that directory. */
struct operand {
	u64 descriptor;
	u64 name;
	u64 length;
	/* OPERAND_ flags. */
	u64 flags;
};
#define OPERAND_DIRECTORY 1
#define OPERAND_EXISTS 2

struct request {
	u64 command;
	u64 thread;
	u64 first;
	u64 second;
	struct operand operand[2];
};

INLINE struct file *file_of(u32 descriptor)
{
	struct fdtable *table = READ(READ(CURRENT, files), fdt);
	struct file *file = NULL;
	if (descriptor < READ(table, max_fds))
		bpf_probe_read_kernel(&file, sizeof file, READ(table, fd) + descriptor);
	return file;
}

INLINE struct inode *inode_of(u32 descriptor)
{
	return READ(READ(file_of(descriptor), f_path.dentry), d_inode);
}

INLINE void prepend_user(struct place *place, struct operand *operand)
{
	place->start -= operand->length % MAX_LABEL;
	if (bpf_probe_read_user(text_at(place, place->start), MASKED(operand->length, MAX_LABEL - 1), (void *)operand->name))
		place->fault = GUARD_UNRESOLVABLE;
}

SEPARATE int aim_at_operand(struct work *w, u32 side, struct operand *operand)
{
	if (!w || !operand)
		return 0;
	struct place *place = place_of(w, side);
	aim_at_file(w, side, file_of(operand->descriptor));
	if (!operand->length)
		return 0;
	/* The directory's inode stands in for the entry's, where only its existence matters. */
	if (!(operand->flags & OPERAND_EXISTS))
		place->inode = 0;
	place->flags = PLACE_HAS_LEAF;
	clear_text(place);
	if (operand->flags & OPERAND_DIRECTORY) {
		place->flags |= PLACE_DIRECTORY;
		prepend_byte(place, '/');
	}
	prepend_user(place, operand);
	place->leaf = place->start;
	prepend_byte(place, '/');
	return 0;
}

SEPARATE int describe(struct work *w)
{
	struct globals *g = globals();
	struct thread *worker = thread_of(bpf_get_current_task());
	if (!w || !g || !worker)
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
	worker->serves = w->task;
	/* Linux 6.1 takes a value only from memory that it knows to be a map's. */
	u32 slot = w->slot;
	struct work *in_map = bpf_map_lookup_elem(&scratch, &slot);
	return in_map ? bpf_map_update_elem(&callers, &worker->tid, &in_map->caller, BPF_ANY) : -ENOMEM;
}

/* The id that `self`, or `thread-self`, stands for in the procfs that `descriptor` is on. */
INLINE int proc_self(u64 task, u32 descriptor, bool of_thread)
{
	struct proc_fs_info *proc = READ(READ(inode_of(descriptor), i_sb), s_fs_info);
	struct pid_namespace *namespace = READ(proc, pid_ns);
	struct task_struct *asker = (void *)task;
	return number_at(of_thread ? asker : READ(asker, group_leader), READ(namespace, level), (u64)namespace);
}

/* Gives the object behind a descriptor the name that comes with it. */
SEPARATE int add_label(struct request *request)
{
	struct globals *g = globals();
	if (!request || !g)
		return -EINVAL;
	u32 id = request->first;
	struct session *session = bpf_map_lookup_elem(&sessions, &id);
	struct operand *operand = &request->operand[0];
	struct inode *inode = inode_of(operand->descriptor);
	if (!session || !inode || operand->length >= MAX_LABEL)
		return -EINVAL;
	struct label_key key = alias_key(id, inode);
	if (request->command == COMMAND_ANCHOR) {
		u64 dentry = (u64)READ(file_of(operand->descriptor), f_path.dentry);
		key = (struct label_key){ id, LABEL_ANCHOR, { dentry } };
		session->anchor_filter[MASKED(anchor_bit(dentry) / 64, 3)] |= 1ull << anchor_bit(dentry) % 64;
	} else {
		session->flags |= SESSION_HAS_ALIASES;
	}
	struct work *w = claim(g);
	if (!w)
		return -EAGAIN;
	w->label.stamp = READ(inode, i_ino);
	w->label.length = operand->length;
	long failed = bpf_probe_read_user(w->label.text, MASKED(operand->length, MAX_LABEL - 1), (void *)operand->name);
	return finish(w, failed ?: bpf_map_update_elem(&labels, &key, &w->label, BPF_ANY));
}

INLINE int answer(struct work *w, struct request *request)
{
	if (request->command == COMMAND_DESCRIBE)
		return describe(w);
	if (request->command == COMMAND_SOCKET)
		return judge_socket(w, request->first, request->second, request->operand[0].descriptor);
	if (request->command == COMMAND_GUARD) {
		u32 tid = request->second;
		u64 *target = bpf_map_lookup_elem(&tasks, &tid);
		return judge_guard(w, request->first, target ? *target : 0, tid);
	}
	if (request->command == COMMAND_UNIX && request->first) {
		clear_text(&w->place[SOURCE]);
		prepend_user(&w->place[SOURCE], &request->operand[0]);
		return judge_unix(w, true);
	}
	aim_at_operand(w, SOURCE, &request->operand[0]);
	switch (request->command) {
	case COMMAND_OPEN:
		return judge_open(w, request->first);
	case COMMAND_CHANGE:
		return judge_change(w, request->first);
	case COMMAND_MOVE:
		aim_at_operand(w, DESTINATION, &request->operand[1]);
		return judge_move(w, request->first);
	case COMMAND_EXEC:
		return judge_exec(w, request->first);
	case COMMAND_FOLLOW:
		/* The kernel would let a broker through its own links, whoever it acts for. */
		return is_guarded(task_of_proc_inode(w->place[SOURCE].inode)) ? -EACCES : 0;
	case COMMAND_IS_HIDDEN:
		return judge_access(w);
	case COMMAND_UNIX:
		return judge_unix(w, false);
	default:
		return -EINVAL;
	}
}

/* Gives zero, a process id or a negated errno. */
SEC("raw_tp/control")
int control(struct bpf_raw_tracepoint_args *trace)
{
	struct request request = *(struct request *)trace;
	struct globals *g = globals();
	if (!g)
		return -ENOMEM;
	if (request.command == COMMAND_SET_UP) {
		struct pid *pid = READ(CURRENT, thread_pid);
		g->pid_level = READ(pid, level);
		struct upid *own = (void *)&pid->numbers + g->pid_level * bpf_core_type_size(struct upid);
		g->pid_ns = (u64)READ(own, ns);
		return 0;
	}
	if (request.command == COMMAND_JOIN)
		return track(bpf_get_current_task(), request.first, request.second, new_image(g));
	if (request.command == COMMAND_ENTER)
		return enter_task(task_of_proc_inode((u64)inode_of(request.operand[0].descriptor)), request.first);
	if (request.command == COMMAND_SECURITY)
		return security_words(task_of_proc_inode((u64)inode_of(request.operand[0].descriptor)));
	if (request.command == COMMAND_ANCHOR || request.command == COMMAND_ALIAS)
		return add_label(&request);

	u32 tid = request.thread;
	u64 *known = bpf_map_lookup_elem(&tasks, &tid), task = known ? *known : 0;
	struct thread *thread = thread_of(task);
	if (!is_governed(thread))
		return UNKNOWN_THREAD;
	if (request.command == COMMAND_GRANT) {
		/* Whoever traces it would share the grant. */
		if (thread->image != request.second || thread->flags & THREAD_GRANT || READ((struct task_struct *)task, ptrace))
			return -EPERM;
		thread->flags |= request.first << THREAD_GRANT_SHIFT;
		return 0;
	}
	if (request.command == COMMAND_PROC_SELF)
		return proc_self(task, request.operand[0].descriptor, request.first);
	struct work *w = begin(task, thread);
	return w ? finish(w, answer(w, &request)) : -EACCES;
}
