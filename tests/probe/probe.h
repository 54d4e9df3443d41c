/* A program that makes the system calls that no shell can. Each command exits 0 if its call works. */
#pragma once
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

void add_command(const char *name, int (*run)(char **arguments));

#define COMMAND(name)                                                                     \
	static int command_##name(char **arguments);                                      \
	__attribute__((constructor)) static void add_##name(void) { add_command(#name, command_##name); } \
	static int command_##name(char **arguments __attribute__((unused)))

#define MUST(call)                                                                        \
	({                                                                                \
		long outcome = (long)(call);                                              \
		if (outcome < 0) {                                                        \
			fprintf(stderr, "%s: %s\n", #call, strerrorname_np(errno));       \
			exit(1);                                                          \
		}                                                                         \
		outcome;                                                                  \
	})

/* Copies the start of a file to standard output. */
int show(int file);

/* Runs the command that the first word names. */
int run_command(char **words);

/* Gives the address's length. A name that starts with `@` is abstract. */
struct sockaddr_un;
unsigned unix_address(struct sockaddr_un *address, const char *name);
