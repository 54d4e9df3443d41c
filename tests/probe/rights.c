/* What a plain user may and may not do. Each outcome is printed, to be compared between runs. */
#include "probe.h"

#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>

static int outcome(const char *what, const char *path, int result)
{
	printf("%s %s -> %s\n", what, path, result < 0 ? strerrorname_np(errno) : "done");
	return result;
}

/* Opens each path in each way, and neither reads nor writes. */
COMMAND(try)
{
	for (; *arguments; arguments++) {
		const char *shown = strrchr(*arguments, '/');
		close(outcome("read", shown, open(*arguments, O_RDONLY | O_NONBLOCK | O_NOCTTY)));
		close(outcome("write", shown, open(*arguments, O_WRONLY | O_NONBLOCK | O_NOCTTY)));
		close(outcome("read unnoticed", shown, open(*arguments, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_NOATIME)));
	}
	return 0;
}

/* Its own files in /proc then belong to root. */
COMMAND(undumpable)
{
	MUST(prctl(PR_SET_DUMPABLE, 0));
	return run_command(arguments);
}

COMMAND(outgrow_the_limit)
{
	signal(SIGXFSZ, SIG_IGN);
	MUST(setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 1 << 20, 1 << 20 }));
	outcome("truncate within", arguments[0], truncate(arguments[0], 1 << 19));
	outcome("truncate beyond", arguments[0], truncate(arguments[0], 1 << 21));
	return 0;
}

COMMAND(link_descriptor)
{
	outcome("link", arguments[0], linkat(MUST(open(arguments[0], O_RDONLY)), "", AT_FDCWD, arguments[1], AT_EMPTY_PATH));
	return 0;
}

static int new_terminal(const char *directory)
{
	char path[4096];
	snprintf(path, sizeof path, "%s/ptmx", directory);
	int master = MUST(open(path, O_RDWR | O_NOCTTY));
	MUST(ioctl(master, TIOCSPTLCK, &(int){ 0 }));
	return master;
}

/* Returns once terminal 0 of this devpts exists; a child then copies what is written to it to a file. */
COMMAND(hold_terminal)
{
	int master = new_terminal(arguments[0]), log = MUST(open(arguments[1], O_WRONLY | O_CREAT, 0644));
	MUST(ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY));
	if (MUST(fork()))
		return 0;
	close(1);
	close(2);
	alarm(600);
	for (char text[64];;)
		MUST(write(log, text, MUST(read(master, text, sizeof text))));
}

/*
 * Takes terminal 0 of a devpts of its own, puts another terminal 0 on standard input by name only,
 * and writes to /dev/tty. It must lead a session, with the right to mount.
 */
COMMAND(twin_terminal)
{
	char text[16] = "";
	int theirs = MUST(open(arguments[0], O_PATH));
	MUST(mkdir("pts", 0755));
	MUST(mount("devpts", "pts", "devpts", 0, "ptmxmode=666"));
	int master = new_terminal("pts"), own = MUST(open("pts/0", O_RDWR));
	MUST(ioctl(own, TIOCSCTTY, 0));
	close(own);
	dup2(theirs, 0);
	outcome("write", "/0", open(arguments[0], O_WRONLY));
	MUST(write(MUST(open("/dev/tty", O_WRONLY)), "mark", 4));
	fcntl(master, F_SETFL, O_NONBLOCK);
	for (int turn = 0; turn < 300 && read(master, text, sizeof text - 1) <= 0; turn++)
		usleep(10000);
	signal(SIGHUP, SIG_IGN);
	return printf("its own terminal got '%s'\n", text) < 0 || fflush(stdout);
}

COMMAND(exclusive_terminal)
{
	MUST(ioctl(0, TIOCEXCL));
	return run_command(arguments);
}
