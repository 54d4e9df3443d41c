/* openat2, whose flags lie in memory. Commands that print outcomes are compared between runs. */
#include "probe.h"

#include <linux/openat2.h>
#include <sys/time.h>

#define PICK(array) array[rand() % (sizeof array / sizeof *array)]

static long open_how(int directory, const char *path, long flags, long mode, long resolve)
{
	struct open_how how = { flags, mode, resolve };
	return syscall(SYS_openat2, directory, path, &how, sizeof how);
}

static int reopen(int place)
{
	char path[32];
	sprintf(path, "/proc/self/fd/%d", place);
	return open(path, O_RDONLY);
}

COMMAND(openat2) { return show(MUST(open_how(AT_FDCWD, arguments[0], O_RDONLY, 0, RESOLVE_IN_ROOT))); }
COMMAND(reopen_openat2) { return show(MUST(reopen(MUST(open_how(AT_FDCWD, arguments[0], O_PATH, 0, 0))))); }

static volatile struct open_how contested;

static void *swap_flags(void *unused)
{
	for (;;)
		contested.flags ^= O_PATH;
	return unused;
}

/* Succeeds once it has a descriptor that can be read. */
COMMAND(race_flags)
{
	pthread_t thread;
	pthread_create(&thread, NULL, swap_flags, NULL);
	for (int places = 0, refusals = 0; places < 100 || refusals < 100;) {
		int file = syscall(SYS_openat2, AT_FDCWD, arguments[0], &contested, sizeof contested);
		if (file >= 0 && !(fcntl(file, F_GETFL) & O_PATH))
			return show(file);
		file < 0 ? refusals++ : places++;
		close(file);
	}
	return 1;
}

static void print_outcome(long file)
{
	char link[32], name[4096] = "";
	struct stat found;
	if (file < 0) {
		printf(" -> %s\n", strerrorname_np(errno));
		return;
	}
	MUST(fstat(file, &found));
	sprintf(link, "/proc/self/fd/%ld", file);
	MUST(readlink(link, name, sizeof name - 1));
	printf(" -> %ld %s mode %o status %o %d\n", file, found.st_nlink && strstr(name, "/top") ? strstr(name, "/top") : "elsewhere",
	       found.st_mode & S_IFMT, fcntl(file, F_GETFL) & (O_ACCMODE | O_PATH), fcntl(file, F_GETFD));
	close(file);
}

static char *random_path(char *path, int is_scoped)
{
	static const char *names[] = { "a", "b", "c", "a", "b", "d", "file", "new", "up", "root", ".", ".." };
	strcpy(path, is_scoped && rand() % 4 == 0 ? "/" : "");
	for (int depth = rand() % 4; depth >= 0; depth--)
		strcat(strcat(path, PICK(names)), depth || rand() % 9 == 0 ? "/" : "");
	return path;
}

/* Run it in a directory called `top`. Only calls that cannot leave that may create. */
COMMAND(random_openat2)
{
	static const int kinds[] = { O_RDONLY, O_PATH, O_PATH, O_RDWR, O_CREAT | O_WRONLY, O_CREAT | O_EXCL, O_TMPFILE | O_RDWR };
	static const int extras[] = { 0, 0, 0, O_NOFOLLOW, O_DIRECTORY, O_CLOEXEC };
	static const int scopes[] = { 0, RESOLVE_BENEATH, RESOLVE_IN_ROOT, RESOLVE_IN_ROOT };
	static const int limits[] = { 0, 0, 0, RESOLVE_NO_SYMLINKS, RESOLVE_NO_MAGICLINKS, RESOLVE_NO_XDEV };
	MUST(system("mkdir -p a/a b/a; touch file a/file b/file; ln -s a/a c; ln -s ../b a/b; ln -s ../new a/d; ln -s c a/c\n"
		    "for in in a a/a b; do ln -s .. $in/up; ln -s / $in/root; done; ln -s /a/file b/c; ln -s ../../.. a/a/c"));
	int starts[] = { AT_FDCWD, MUST(open(".", O_PATH)), MUST(open("a", O_RDONLY)) };
	srand(atoi(arguments[0]));
	for (int step = atoi(arguments[1]); step > 0; step--) {
		char path[64];
		int scope = PICK(scopes), resolve = scope | PICK(limits), start = PICK(starts);
		int flags = scope ? PICK(kinds) : O_PATH;
		flags |= PICK(extras);
		printf("%d %s %o %x", start, random_path(path, scope), flags, resolve);
		long file;
		/* Any rename on the host can give this. */
		while ((file = open_how(start, path, flags, flags & O_CREAT ? 0644 : 0, resolve)) < 0 && errno == EAGAIN) {}
		print_outcome(file);
	}
	return 0;
}

COMMAND(odd_openat2)
{
	static long how[600];
	for (size_t *size = (size_t[]){ 1, 23, 24, 32, 4096, 4097, 0 }; *size; size++)
		print_outcome(syscall(SYS_openat2, AT_FDCWD, ".", how, *size));
	how[3] = 1;
	print_outcome(syscall(SYS_openat2, AT_FDCWD, ".", how, 32));
	print_outcome(syscall(SYS_openat2, AT_FDCWD, ".", NULL, 24));
	print_outcome(open_how(AT_FDCWD, NULL, 0, 0, 0));
	print_outcome(open_how(AT_FDCWD, "", O_PATH, 0, 0));
	print_outcome(open_how(AT_FDCWD, ".", 1L << 40, 0, 0));
	print_outcome(open_how(AT_FDCWD, ".", O_PATH | O_RDWR, 0, 0));
	print_outcome(open_how(AT_FDCWD, ".", 0, 0644, 0));
	print_outcome(open_how(AT_FDCWD, ".", 0, 0, 1L << 40));
	print_outcome(open_how(AT_FDCWD, ".", 0, 0, RESOLVE_BENEATH | RESOLVE_IN_ROOT));
	print_outcome(open_how(AT_FDCWD, "new", O_CREAT, 0, RESOLVE_CACHED));
	print_outcome(open_how(99, "/", O_PATH, 0, 0));
	print_outcome(open_how(99, "/", O_PATH, 0, RESOLVE_IN_ROOT));
	for (long *resolve = (long[]){ 0, RESOLVE_NO_MAGICLINKS, RESOLVE_NO_XDEV, RESOLVE_BENEATH, RESOLVE_IN_ROOT, -1 }; *resolve >= 0; resolve++) {
		print_outcome(open_how(MUST(open("/proc", O_PATH)), "self/cwd", O_PATH, 0, *resolve));
		print_outcome(open_how(MUST(open("/proc", O_PATH)), "self/status", O_RDONLY, 0, *resolve));
	}
	return 0;
}

static volatile sig_atomic_t ticks;
static void tick(int signal __attribute__((unused))) { ticks++; }

static void *open_places(void *unused)
{
	sigset_t before = { 0 }, after = { 0 };
	struct stat wanted, found;
	MUST(stat("notes.txt", &wanted));
	pthread_sigmask(SIG_BLOCK, NULL, &before);
	for (int round = 0; round < 100 || ticks < 5; round++) {
		int place = MUST(open_how(AT_FDCWD, "notes.txt", O_PATH, 0, RESOLVE_BENEATH));
		MUST(fstat(place, &found) || found.st_ino != wanted.st_ino ? -1 : close(place));
	}
	pthread_sigmask(SIG_BLOCK, NULL, &after);
	MUST(memcmp(&before, &after, sizeof after) ? -1 : 0);
	return unused;
}

/* Each thread must get its own descriptor, keep its signal mask, and leave none open. */
COMMAND(busy_openat2)
{
	pthread_t threads[3];
	MUST(sigaction(SIGALRM, &(struct sigaction){ .sa_handler = tick, .sa_flags = SA_RESTART }, NULL));
	MUST(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 5000 }, { 0, 5000 } }, NULL));
	for (int n = 0; n < 3; n++)
		pthread_create(threads + n, NULL, open_places, NULL);
	open_places(NULL);
	for (int n = 0; n < 3; n++)
		pthread_join(threads[n], NULL);
	for (int number = 3; number < 20; number++)
		printf("%d", fcntl(number, F_GETFD) >= 0);
	return 0;
}

/* OPENAT2_REGULAR and O_EMPTYPATH, which came with Linux 7, and two flags that no kernel has yet. */
COMMAND(newer_flags)
{
	static const long newer[] = { 1l << 32, 1 << 26, 1l << 32 | 1 << 26, 1l << 40, 1 << 29 };
	static const long usual[] = { O_RDONLY, O_WRONLY, O_CREAT, O_NOFOLLOW, O_DIRECTORY, O_PATH };
	static const char *paths[] = { "notes.txt", "src", "link", "pipe", "/dev/null", "missing", "" };
	for (int turn = 0; turn < 5 * 6 * 7; turn++) {
		long flags = newer[turn / 42] | usual[turn / 7 % 6];
		const char *path = paths[turn % 7];
		int at = *path ? AT_FDCWD : MUST(open("notes.txt", O_PATH));
		flags |= flags & O_PATH ? 0 : O_NONBLOCK;
		for (int is_old_call = 0; is_old_call < 2; is_old_call++) {
			int file = is_old_call ? openat(at, path, flags, 0) : open_how(at, path, flags, 0, 0);
			printf("%lx '%s' -> %d\n", flags, path, file < 0 ? errno : close(file));
			unlink("missing");
		}
		close(at);
	}
	return 0;
}
