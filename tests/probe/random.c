/* Random file calls on a few awkward names. Each prints its outcome, to be compared between runs. */
#include "probe.h"

#include <sys/time.h>
#include <sys/xattr.h>

#define PICK(array) array[rand() % (sizeof array / sizeof *array)]

static char *random_path(char *path)
{
	static const char *names[] = { "a", "b", "c", "a", "b", "c", "d", "." };
	static const char *ends[] = { "", "", "", "", "", "", "", "", "/", "/.", "//" };
	path[0] = 0;
	if (rand() % 60 == 0)
		return rand() % 2 ? path : memset(memset(path, 0, 300), 'n', 299);
	for (int depth = rand() % 4 / 2 + rand() % 8 / 7; depth > 0; depth--)
		strcat(strcat(path, PICK(names)), "/");
	strcat(path, PICK(names));
	return strcat(path, PICK(ends));
}

static long random_open(int directory, const char *path, int mode)
{
	static const int extras[] = { 0, 0, O_CREAT, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_NOFOLLOW, O_DIRECTORY, O_CLOEXEC, O_TMPFILE };
	int flags = rand() % 3 | PICK(extras) | PICK(extras) | O_NONBLOCK;
	int file = openat(directory, path, flags, mode);
	struct stat found;
	printf(" flags %o", flags);
	if (file < 0 || fstat(file, &found))
		return -1;
	printf(" mode %o links %d status %o %d", found.st_mode, (int)found.st_nlink,
	       fcntl(file, F_GETFL) & (O_ACCMODE | O_APPEND | O_NONBLOCK), fcntl(file, F_GETFD));
	if (S_ISREG(found.st_mode))
		printf(" size %ld wrote %ld", found.st_size, write(file, "x", 1));
	close(file);
	return file;
}

COMMAND(random)
{
	static const int modes[] = { 0755, 0777, 0700, 0755, 0644, 0555, 0311, 01777 };
	int top = MUST(open(".", O_RDONLY));
	srand(atoi(arguments[0]));
	for (int step = atoi(arguments[1]); step > 0; step--) {
		char first[512], second[512];
		int call = rand() % 19, mode = PICK(modes), at = rand() % 2 ? top : AT_FDCWD;
		long outcome = 0;
		printf("%d %.20s %.20s", call, random_path(first), random_path(second));
		switch (call) {
		case 0 ... 3: outcome = random_open(at, first, mode); break;
		case 4 ... 5: outcome = mkdirat(at, first, mode); break;
		case 6 ... 7: outcome = unlinkat(at, first, 0); break;
		case 8: outcome = unlinkat(at, first, AT_REMOVEDIR); break;
		case 9 ... 10: outcome = renameat2(at, first, top, second, rand() % 5 % 3); break;
		case 11: outcome = linkat(at, first, top, second, rand() % 2 * AT_SYMLINK_FOLLOW); break;
		case 12: outcome = symlinkat(first, at, second); break;
		case 13: outcome = chmod(first, mode); break;
		case 14: outcome = truncate(first, rand() % 9 - 1); break;
		case 15: outcome = utimensat(at, first, NULL, rand() % 2 * AT_SYMLINK_NOFOLLOW); break;
		case 16: outcome = rand() % 2 ? lsetxattr(first, "user.a", "b", 1, rand() % 3) : removexattr(first, "user.a"); break;
		case 17: outcome = rand() % 4 ? lchown(first, rand() % 2 ? getuid() : 7, -1) : mkfifoat(at, first, mode); break;
		default: umask(rand() % 2 ? 022 : 077); outcome = access(first, R_OK); chmod(".", 0755);
		}
		printf(" -> %ld %s\n", outcome, outcome < 0 ? strerrorname_np(errno) : "");
	}
	return 0;
}
