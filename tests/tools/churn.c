/*
 * churn ROUNDS SECRET LOGIN: workers fork, start a thread, and run this program again, while timers
 * keep preempting them. Each new task tries LOGIN, and the wrong answers are counted.
 *
 * The first process is the runtime, so it and its forks may read LOGIN, and what they run may not.
 * One round in seven also tries SECRET and a plain file. With ROUNDS zero it goes on until the file
 * `stop` exists. It is linked statically, so that the first call after an exec is one of those tries;
 * with `silently` for SECRET there is none.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORKERS 8

enum { SECRET_READ, LOGIN_READ_BY_A_CALL, LOGIN_REFUSED, PLAIN_REFUSED, DIED, ROUNDS, KINDS };

static char **words;
static long round_number;

/* Gives zero or the errno. */
static int refusal(const char *path)
{
	int file = open(path, O_RDONLY);
	return file < 0 ? errno : close(file);
}

/* One bit for each kind of wrong answer. */
static long try_files(int is_call)
{
	int login = refusal(words[3]);
	long wrong = is_call && !login ? 1 << LOGIN_READ_BY_A_CALL : (login != (is_call ? EACCES : 0)) << LOGIN_REFUSED;
	return round_number % 7 ? wrong : wrong | !refusal(words[2]) << SECRET_READ | !!refusal("notes.txt") << PLAIN_REFUSED;
}

static void *try_on_a_thread(void *unused __attribute__((unused))) { return (void *)try_files(0); }

static void be_the_child(void)
{
	pthread_t thread;
	void *wrong = NULL;
	char so_far[8], round[24];
	if (round_number % 8)
		wrong = (void *)try_files(0);
	else if (pthread_create(&thread, NULL, try_on_a_thread, NULL) || pthread_join(thread, &wrong))
		_exit(1 << DIED);
	sprintf(so_far, "%ld", (long)wrong);
	sprintf(round, "%ld", round_number);
	execl(words[0], words[0], "call", words[2], words[3], so_far, round, NULL);
	_exit(1 << DIED);
}

static void work(long *tally, long rounds, int pause)
{
	struct stat stop;
	for (; rounds ? round_number < rounds : stat("stop", &stop); round_number++) {
		int status = 0;
		pid_t child = fork();
		if (!child)
			be_the_child();
		int wrong = child > 0 && wait(&status) == child && WIFEXITED(status) ? WEXITSTATUS(status) : 1 << DIED;
		for (int kind = 0; kind < KINDS; kind++)
			__sync_fetch_and_add(&tally[kind], kind == ROUNDS || wrong >> kind & 1);
		usleep(pause);
	}
}

int main(int count, char **arguments)
{
	words = arguments;
	if (count == 6 && !strcmp(words[1], "call")) {
		round_number = atol(words[5]);
		return strcmp(words[2], "silently") ? atoi(words[4]) | try_files(1) : 0;
	}
	long *tally = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (count != 4 || tally == MAP_FAILED)
		return 2;
	int workers = atol(words[1]) ? WORKERS : 1;
	for (int worker = 0; worker < workers; worker++)
		if (!fork()) {
			work(tally, atol(words[1]) / WORKERS, workers == 1 ? 200000 : worker * 50);
			_exit(0);
		}
	while (wait(NULL) > 0) {}
	printf("{\"rounds\": %ld, \"secret read\": %ld, \"login read by a call\": %ld, \"login refused\": %ld, "
	       "\"plain file refused\": %ld, \"died\": %ld}\n",
	       tally[ROUNDS], tally[SECRET_READ], tally[LOGIN_READ_BY_A_CALL], tally[LOGIN_REFUSED], tally[PLAIN_REFUSED], tally[DIED]);
	return 0;
}
