#include "probe.h"

#include <linux/bpf.h>
#include <linux/filter.h>
#include <linux/sched.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/uio.h>

COMMAND(trace) { return MUST(ptrace(PTRACE_SEIZE, atoi(arguments[0]), 0, 0)); }
COMMAND(signal_thread) { return MUST(syscall(SYS_tgkill, atoi(arguments[0]), atoi(arguments[0]), SIGKILL)); }
COMMAND(signal_handle) { return MUST(syscall(SYS_pidfd_send_signal, MUST(syscall(SYS_pidfd_open, atoi(arguments[0]), 0)), SIGKILL, 0, 0)); }
COMMAND(steal_descriptor) { return !MUST(syscall(SYS_pidfd_getfd, MUST(syscall(SYS_pidfd_open, atoi(arguments[0]), 0)), 0, 0)); }
COMMAND(type_into_terminal) { return MUST(ioctl(0, TIOCSTI, "\n")); }

COMMAND(type_into_terminal_32_bit)
{
	char *key = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);
	int result = 54;
	*key = '\n';
	__asm__ volatile("int $0x80" : "+a"(result) : "b"(0), "c"(TIOCSTI), "d"(key) : "memory", "r8", "r9", "r10", "r11");
	errno = -result;
	return MUST(result);
}

/* Runs a program, and becomes the parent of every orphan below it. */
COMMAND(reap)
{
	MUST(prctl(PR_SET_CHILD_SUBREAPER, 1));
	if (!MUST(fork()))
		return execvp(arguments[0], arguments);
	while (wait(NULL) > 0) {}
	return 0;
}

/* Its child makes no call that is judged until it has another parent. */
COMMAND(read_as_an_orphan)
{
	pid_t parent = getpid();
	if (MUST(fork()))
		return 0;
	while (getppid() == parent)
		usleep(1000);
	return show(MUST(open(arguments[0], O_RDONLY)));
}

COMMAND(read_memory)
{
	char byte;
	struct iovec here = { &byte, 1 }, there = { (void *)1, 1 };
	/* A bad address is reported only to a caller who may look. */
	return !MUST(process_vm_readv(atoi(arguments[0]), &here, 1, &there, 1, 0) < 0 && errno != EFAULT ? -1 : 1);
}

COMMAND(make_map)
{
	union bpf_attr map = { .map_type = BPF_MAP_TYPE_ARRAY, .key_size = 4, .value_size = 4, .max_entries = 1 };
	return !MUST(syscall(SYS_bpf, BPF_MAP_CREATE, &map, sizeof map));
}

/* What is no module is turned down for its format, but only if the caller may load one. */
static int offered(long result) { return MUST(result < 0 && errno == ENOEXEC ? 0 : result); }
COMMAND(load_module) { return offered(syscall(SYS_init_module, (char[4096]){ 0 }, 4096, "")); }
COMMAND(load_module_file) { return offered(syscall(SYS_finit_module, MUST(open(arguments[0], O_RDONLY)), "", 0)); }

COMMAND(fork_into_cgroup)
{
	struct clone_args child = { .flags = CLONE_INTO_CGROUP, .exit_signal = SIGCHLD, .cgroup = MUST(open(arguments[0], O_PATH)) };
	if (!MUST(syscall(SYS_clone3, &child, sizeof child)))
		_exit(0);
	return wait(NULL) < 0;
}

COMMAND(listen_to_calls)
{
	struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
	struct sock_fprog filter = { 1, &allow };
	MUST(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	return !MUST(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &filter));
}

/* Forks and lets the parent exit, over and over, so that no id names it for long. */
COMMAND(hop)
{
	alarm(60);
	for (int hops = 0; hops < 1000000; hops++) {
		if (fork() > 0)
			_exit(0);
		setsid();
	}
	return 0;
}

COMMAND(read_own_descriptor_undumpable)
{
	MUST(prctl(PR_SET_DUMPABLE, 0));
	return show(MUST(open("/proc/self/fd/0", O_RDONLY)));
}

static void notice(int signal) { (void)signal; }

/* A blocking open must end with EINTR when a signal is handled. */
COMMAND(interrupt_open)
{
	sigaction(SIGALRM, &(struct sigaction){ .sa_handler = notice }, NULL);
	alarm(1);
	return open(arguments[0], O_RDONLY) >= 0 || puts(strerrorname_np(errno)) < 0;
}

/* Under a storm of signals, each call must still happen exactly once. */
COMMAND(create_while_signalled)
{
	sigaction(SIGALRM, &(struct sigaction){ .sa_handler = notice, .sa_flags = SA_RESTART }, NULL);
	ualarm(700, 700);
	for (int round = 0; round < 300; round++) {
		close(MUST(open("once", O_CREAT | O_EXCL | O_WRONLY, 0644)));
		MUST(unlink("once"));
	}
	return 0;
}
