#include "probe.h"

#include <sys/mman.h>

COMMAND(openat) { return show(MUST(openat(MUST(open(arguments[0], O_PATH)), arguments[1], O_RDONLY))); }
COMMAND(truncate) { return MUST(truncate(arguments[0], 0)); }
COMMAND(open_truncating) { return !MUST(open(arguments[0], O_RDONLY | O_TRUNC)); }
COMMAND(fchmod) { return MUST(fchmod(MUST(open(arguments[0], O_RDONLY)), 0777)); }
/* With the flag by which the kernel marks a program that it opens. */
COMMAND(open_as_for_exec) { return show(MUST(open(arguments[0], O_RDONLY | 0x20))); }
COMMAND(ftruncate) { return MUST(ftruncate(MUST(open(arguments[0], O_RDWR)), 0)); }
/* file_setattr, to set the flag that keeps a file out of dumps. */
COMMAND(set_flags) { return MUST(syscall(469, AT_FDCWD, arguments[0], (long[]){ 0x80, 0, 0 }, 24, 0)); }
COMMAND(rename) { return MUST(rename(arguments[0], arguments[1])); }
COMMAND(exchange) { return MUST(renameat2(AT_FDCWD, arguments[0], AT_FDCWD, arguments[1], RENAME_EXCHANGE)); }
COMMAND(exists) { return MUST(access(arguments[0], F_OK)); }

static char *path_of(int descriptor)
{
	static char path[32];
	sprintf(path, "/proc/self/fd/%d", descriptor);
	return path;
}

COMMAND(reopen) { return show(MUST(open(path_of(MUST(open(arguments[0], O_PATH))), O_RDONLY))); }

COMMAND(link_unnamed)
{
	int file = MUST(open(".", O_TMPFILE | O_WRONLY, 0644));
	MUST(write(file, "planted\n", 8));
	return MUST(linkat(AT_FDCWD, path_of(file), AT_FDCWD, arguments[0], AT_SYMLINK_FOLLOW));
}

COMMAND(open_by_handle)
{
	struct file_handle *handle = calloc(1, sizeof *handle + MAX_HANDLE_SZ);
	int mount;
	handle->handle_bytes = MAX_HANDLE_SZ;
	MUST(name_to_handle_at(AT_FDCWD, arguments[0], handle, &mount, 0));
	return show(MUST(open_by_handle_at(AT_FDCWD, handle, O_RDONLY)));
}

COMMAND(open_32_bit)
{
	char *path = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_32BIT, -1, 0);
	int file = 5;
	strcpy(path, arguments[0]);
	__asm__ volatile("int $0x80" : "+a"(file) : "b"(path), "c"(O_RDONLY) : "memory", "r8", "r9", "r10", "r11");
	errno = -file;
	return show(MUST(file));
}

/* Makes directories until the path is longer than PATH_MAX, and reads a file through the deepest. */
COMMAND(link_deep)
{
	char name[201] = {};
	int top = MUST(open(".", O_PATH));
	memset(name, 'd', 200);
	MUST(mkdir("deep", 0755));
	MUST(chdir("deep"));
	for (int depth = 0; depth < 25; depth++) {
		MUST(mkdir(name, 0755));
		MUST(chdir(name));
	}
	MUST(linkat(top, arguments[0], AT_FDCWD, "plain", 0));
	return show(MUST(open("plain", O_RDONLY)));
}

COMMAND(descend)
{
	char name[201] = {};
	memset(name, 'd', 200);
	for (int depth = 0; depth < 25; depth++) {
		mkdir(name, 0755);
		MUST(chdir(name));
	}
	return execvp(arguments[0], arguments);
}

static char **racers;
static volatile char contested[64];

static void *swap_text(void *unused)
{
	for (unsigned turn = 0;; turn++)
		strcpy((char *)contested, racers[turn % 2]);
	return unused;
}

static void *swap_link(void *unused)
{
	for (unsigned turn = 0;; turn++)
		if (!symlink(racers[turn % 2], "next"))
			rename("next", "contested");
	return unused;
}

/* Opens a name that another thread swaps between two files, until the secret is read. */
static int race(char **names, void *(*swapper)(void *))
{
	pthread_t thread;
	racers = names;
	strcpy((char *)contested, "contested");
	pthread_create(&thread, NULL, swapper, NULL);
	for (int attempt = 0, refused = 0; attempt < 2000000 && refused < 1500; attempt++) {
		char start[64] = {};
		int file = open((char *)contested, O_RDONLY);
		refused += file < 0 && errno == EACCES;
		if (file >= 0 && read(file, start, 63) > 0 && strstr(start, "CANARY"))
			return puts(start) < 0;
		close(file);
	}
	return 1;
}

COMMAND(race_text) { return race(arguments, swap_text); }
COMMAND(race_link) { return race(arguments, swap_link); }

/* The same for exec: succeeds once the second program, which must exit 0, has run. */
COMMAND(race_exec)
{
	racers = arguments;
	for (int attempt = 0, stopped = 0; attempt < 2000 && stopped < 40; attempt++) {
		int status;
		if (!MUST(fork())) {
			pthread_t thread;
			pthread_create(&thread, NULL, swap_text, NULL);
			while (!contested[0]) {}
			execl((char *)contested, "racer", NULL);
			_exit(errno == EACCES ? 3 : 2);
		}
		wait(&status);
		stopped += WIFSIGNALED(status) || WEXITSTATUS(status) == 3;
		if (!status)
			return 0;
	}
	return 1;
}

COMMAND(exec_descriptor) { return !MUST(syscall(SYS_execveat, MUST(open(arguments[0], O_PATH)), "", arguments, environ, AT_EMPTY_PATH)); }

COMMAND(exec_memory)
{
	int from = MUST(open(arguments[0], O_RDONLY)), to = MUST(memfd_create("copy", 0));
	char chunk[65536];
	for (long length; (length = MUST(read(from, chunk, sizeof chunk)));)
		MUST(write(to, chunk, length));
	return !MUST(fexecve(to, arguments, environ));
}

/* Reads a file until `stop` exists; prints how often it tried, and the file if it could. */
COMMAND(read_until)
{
	long attempts = 0;
	for (struct stat stop; stat(arguments[1], &stop); usleep(200)) {
		int file = open(arguments[0], O_RDONLY);
		if (file >= 0)
			return show(file);
		attempts++;
	}
	return printf("%ld\n", attempts) < 0;
}

COMMAND(write_many)
{
	for (int count = atoi(arguments[1]); count > 0; count--)
		close(MUST(open(arguments[0], O_WRONLY | O_CREAT, 0644)));
	return 0;
}

COMMAND(read_many)
{
	for (int count = atoi(arguments[1]); count > 0; count--)
		close(MUST(open(arguments[0], O_RDONLY)));
	return 0;
}

/* Maps a file and closes it. Each line of input then puts its first byte there, and is answered. */
COMMAND(write_mapped)
{
	int file = MUST(open(arguments[0], O_RDWR));
	char *mapped = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0), line[16];
	MUST(mapped == MAP_FAILED ? -1 : close(file));
	while (fgets(line, sizeof line, stdin)) {
		mapped[0] = line[0];
		MUST(write(1, "\n", 1));
	}
	return 0;
}
