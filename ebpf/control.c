/*
 * Requests from user space, made by running this program on the calling thread.
 *
 * A broker resolves a path to a descriptor of its own and asks here about that very object, so both
 * back ends share one naming, one evaluator and one ordered stream of events.
 */
#include "caller.h"
#include "connect.h"
#include "enter.h"
#include "exec.h"
#include "move.h"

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
	/* For the brokers of earlier releases, the directory's inode stands in for the entry's. */
	if (operand->flags & OPERAND_HELD)
		place->inode = (u64)inode_of(operand->flags >> OPERAND_HELD_SHIFT);
	else if (!(operand->flags & OPERAND_EXISTS))
		place->inode = 0;
	place->flags = PLACE_HAS_LEAF | (operand->flags & OPERAND_SYMLINK ? PLACE_SYMLINK : 0);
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

/* The task whose directory in /proc the operand is. */
INLINE u64 task_of_operand(struct operand *operand)
{
	struct inode *inode = inode_of(operand->descriptor);
	return READ(READ(inode, i_sb), s_magic) == PROC_SUPER_MAGIC ? task_of_proc_inode((u64)inode) : 0;
}

/*
 * The first request about each call. A broker that sets `first` can bring the caller's arguments and
 * variables, and sets `second` when it has: one after the other, as the names of the two operands.
 */
INLINE int greet(struct work *w, struct request *request)
{
	if (is_behind(w) || w->thread.flags & THREAD_UNCHECKED) {
		if (request->first && !request->second)
			return -NEEDS_STRINGS;
		w->arguments = request->operand[0].name;
		w->variables = w->arguments + request->operand[0].length;
		w->strings_end = w->variables + request->operand[1].length;
		int refusal = catch_up(w);
		if (refusal)
			return refusal;
	}
	return describe(w);
}

/* Gives the object behind a descriptor the name that comes with it. */
SEPARATE int add_label(struct request *request)
{
	if (!request)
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
	struct work *w = claim();
	if (!w)
		return -EAGAIN;
	w->label.stamp = READ(inode, i_ino);
	w->label.length = operand->length;
	long failed = bpf_probe_read_user(w->label.text, MASKED(operand->length, MAX_LABEL - 1), (void *)operand->name);
	return finish(w, failed ?: bpf_map_update_elem(&labels, &key, &w->label, BPF_ANY));
}

/* Requests about the file behind a descriptor, for the session whose number comes first. */
SEPARATE int note_file(struct request *request)
{
	if (!request)
		return -EINVAL;
	struct inode *inode = inode_of(request->operand[0].descriptor);
	struct label_key key = alias_key(request->first, inode);
	if (request->command == COMMAND_HAS_WRITERS)
		return READ(inode, i_writecount.counter) > 0;
	u64 changed = request->second;
	if (request->command == COMMAND_UNCHANGED)
		return is_local(inode) ? bpf_map_update_elem(&unchanged, &key, &changed, BPF_ANY) : 0;
	struct maker *maker = bpf_map_lookup_elem(&made, key.id);
	u64 *committed = bpf_map_lookup_elem(&unchanged, &key);
	if (request->command == COMMAND_DISOWN)
		return maker ? bpf_map_delete_elem(&made, key.id) : 0;
	return (maker && maker->session == request->first) || (committed && *committed == changed);
}

INLINE int answer(struct work *w, struct request *request)
{
	if (request->command == COMMAND_DESCRIBE)
		return greet(w, request);
	if (request->command == COMMAND_SOCKET)
		return judge_socket(w, request->first, request->second, request->operand[0].descriptor);
	if (request->command == COMMAND_GUARD) {
		/* The brokers of earlier releases give only the id. */
		struct operand *target = &request->operand[0];
		u64 task = target->flags & OPERAND_EXISTS ? task_of_operand(target) : task_with_id(request->second);
		return judge_guard(w, request->first, task, request->second);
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
	case COMMAND_MADE:
		w->place[SOURCE].changed = request->second;
		take_as_made(w, request->first);
		find_owner(w, SOURCE);
		return !!(w->place[SOURCE].flags & PLACE_MADE);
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
		g->stray = (struct thread){ .stamp = ~0ull, .session = ~0u, .flags = THREAD_CALL };
		return 0;
	}
	if (request.command == COMMAND_JOIN)
		return join(bpf_get_current_task(), request.first, request.second);
	if (request.command == COMMAND_ENTER)
		return enter_task(task_of_operand(&request.operand[0]), request.first);
	if (request.command == COMMAND_SECURITY)
		return security_words(task_of_operand(&request.operand[0]));
	if (request.command == COMMAND_NOTICE)
		return notice(task_of_operand(&request.operand[0]));
	if (request.command == COMMAND_REVIEW)
		return review(request.first, request.second);
	if (request.command == COMMAND_CLAIM)
		return note_level(g, inode_of(request.operand[0].descriptor));
	if (request.command == COMMAND_ANCHOR || request.command == COMMAND_ALIAS)
		return add_label(&request);
	if (request.command >= COMMAND_DISOWN && request.command <= COMMAND_HAS_WRITERS)
		return note_file(&request);

	u64 task = task_with_id(request.thread);
	struct thread *thread = thread_of(task);
	if (!is_governed(thread) || tid_of(g, (void *)task) != request.thread)
		return UNKNOWN_THREAD;
	if (thread->flags & THREAD_DOOMED)
		return -MUST_DIE;
	if (request.command == COMMAND_GRANT) {
		/* Whoever traces it would share the grant. */
		if (thread->image != request.second || thread->flags & THREAD_GRANT || READ((struct task_struct *)task, ptrace))
			return -EPERM;
		thread->flags |= request.first << THREAD_GRANT_SHIFT;
		return 0;
	}
	if (request.command == COMMAND_PROC_SELF)
		return proc_self(task, inode_of(request.operand[0].descriptor), request.first);
	if (request.command == COMMAND_IS_TERMINAL)
		return is_terminal_of(task, READ(file_of(request.operand[0].descriptor), f_path.dentry));
	struct work *w = begin(task, thread);
	return w ? finish(w, answer(w, &request)) : -EACCES;
}
