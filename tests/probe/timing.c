/* Loads and clocks for the benchmarks. */
#include "probe.h"

#include <arpa/inet.h>
#include <linux/bpf.h>
#include <spawn.h>
#include <sys/socket.h>
#include <time.h>

static double now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

/* Starts `command` with `input` on its standard input, a fresh number in place of the first `#`. */
static void start(const char *input, char **command)
{
	static int started;
	int ends[2];
	MUST(pipe2(ends, O_CLOEXEC));
	const char *mark = strchr(input, '#');
	if (mark)
		dprintf(ends[1], "%.*s%d.%d%s", (int)(mark - input), input, getpid(), started++, mark + 1);
	close(ends[1]);
	posix_spawn_file_actions_t actions;
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, ends[0], 0);
	posix_spawn_file_actions_adddup2(&actions, 2, 1);
	MUST(-(errno = posix_spawnp(NULL, command[0], &actions, NULL, command, environ)));
	posix_spawn_file_actions_destroy(&actions);
	close(ends[0]);
}

static void await_success(void)
{
	int status;
	MUST(wait(&status));
	if (status)
		exit(1);
}

static int compare(const void *a, const void *b)
{
	return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b);
}

/* ROUNDS AT_ONCE INPUT COMMAND...: prints the median seconds from the first start to the last exit. */
COMMAND(time)
{
	int rounds = atoi(arguments[0]), at_once = atoi(arguments[1]);
	double *times = calloc(rounds, sizeof *times);
	for (int round = 0; round < rounds; round++) {
		double began = now();
		for (int n = 0; n < at_once; n++)
			start(arguments[2], arguments + 3);
		for (int n = 0; n < at_once; n++)
			await_success();
		times[round] = now() - began;
	}
	qsort(times, rounds, sizeof *times, compare);
	printf("%.9f\n", times[rounds / 2]);
	return 0;
}

/* COUNT PROGRAM: runs it so many times, one after another. */
COMMAND(run_many)
{
	for (int count = atoi(arguments[0]); count > 0; count--) {
		MUST(-(errno = posix_spawn(NULL, arguments[1], NULL, NULL, arguments + 1, environ)));
		await_success();
	}
	return 0;
}

/* With MSG_CONFIRM, the kernel judges and routes an empty datagram, and does not send it. */
#define MSG_PROBE 0x10

/* COUNT RATE: aims a datagram at each of so many loopback addresses, and prints the seconds taken. */
COMMAND(scatter)
{
	int count = atoi(arguments[0]), sender = MUST(socket(AF_INET, SOCK_DGRAM, 0));
	struct sockaddr_in address = { .sin_family = AF_INET, .sin_port = htons(9) };
	double began = now(), rate = atof(arguments[1]);
	for (int n = 0; n < count; n++) {
		while (n % 256 == 0 && now() < began + n / rate)
			usleep(500);
		address.sin_addr.s_addr = htonl(INADDR_LOOPBACK + n);
		MUST(sendto(sender, "", 0, MSG_CONFIRM | MSG_PROBE, (void *)&address, sizeof address));
	}
	printf("%.9f\n", now() - began);
	return 0;
}

/* PIN...: prints the memory that the kernel counts for the maps among these pins. */
COMMAND(map_bytes)
{
	long total = 0;
	for (; *arguments; arguments++) {
		union bpf_attr request = { .pathname = (unsigned long)*arguments };
		char name[64], text[4096] = "";
		int object = syscall(SYS_bpf, BPF_OBJ_GET, &request, sizeof request);
		sprintf(name, "/proc/self/fdinfo/%d", object);
		if (object >= 0 && read(MUST(open(name, O_RDONLY)), text, sizeof text - 1) > 0 && strstr(text, "map_type"))
			total += atol(strstr(text, "memlock:") + strlen("memlock:"));
	}
	printf("%ld\n", total);
	return 0;
}
