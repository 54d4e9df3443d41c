/* Threads that differ from the first of their process. */
#include "probe.h"

#include <sched.h>
#include <sys/socket.h>

static int has_own_table;

static void *run_apart(void *words)
{
	if (has_own_table) {
		MUST(unshare(CLONE_FILES));
		/* The numbers that the command gets next mean other things to the first thread. */
		closefrom(3);
	} else {
		char path[32], state[512] = "";
		sprintf(path, "/proc/%d/stat", getpid());
		for (; !strstr(state, ") Z "); usleep(1000)) {
			int file = MUST(open(path, O_RDONLY));
			MUST(read(file, state, sizeof state - 1));
			close(file);
		}
	}
	exit(run_command(words));
}

/* Runs another command on a thread with a table of descriptors of its own. The first thread holds `decoy` sockets or files. */
COMMAND(own_table)
{
	pthread_t thread;
	has_own_table = 1;
	for (int decoys = 0; decoys < 4; decoys++)
		MUST(strcmp(arguments[0], "sockets") ? open(arguments[0], O_RDONLY) : socket(AF_INET, SOCK_STREAM, 0));
	pthread_create(&thread, NULL, run_apart, arguments + 1);
	return pthread_join(thread, NULL);
}

/* Runs another command on a thread once the first has ended. */
COMMAND(last_thread)
{
	pthread_t thread;
	pthread_create(&thread, NULL, run_apart, arguments);
	syscall(SYS_exit, 0);
	return 1;
}

static void *replace_the_process(void *words)
{
	execvp(*(char **)words, words);
	exit(1);
}

COMMAND(exec_from_thread)
{
	pthread_t thread;
	pthread_create(&thread, NULL, replace_the_process, arguments);
	return pthread_join(thread, NULL);
}

static void *open_often(void *path)
{
	for (int round = 0; round < 30; round++)
		close(MUST(open(path, O_WRONLY)));
	return NULL;
}

/* So many threads are judged at once that, where the kernel preempts, many decisions are left half made. */
COMMAND(crowd)
{
	pthread_t threads[150];
	for (int index = 0; index < 150; index++)
		if (pthread_create(&threads[index], NULL, open_often, arguments[0]))
			return 1;
	for (int index = 0; index < 150; index++)
		pthread_join(threads[index], NULL);
	return 0;
}
