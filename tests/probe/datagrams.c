/* Unix datagrams, each of which can name its own peer. */
#include "probe.h"

#include <sys/socket.h>
#include <sys/un.h>

static struct sockaddr_un peer;
static struct iovec words[] = { { "hel", 3 }, { "lo", 2 } };

static struct msghdr message_to(const char *name)
{
	return (struct msghdr){ .msg_name = &peer, .msg_namelen = unix_address(&peer, name), .msg_iov = words, .msg_iovlen = 2 };
}

static int new_socket(void) { return MUST(socket(AF_UNIX, SOCK_DGRAM, 0)); }

static int bound_to(const char *name)
{
	int listener = new_socket();
	umask(0);
	MUST(bind(listener, (void *)&peer, unix_address(&peer, name)));
	return listener;
}

/* Returns once it is listening; a child then copies what arrives to a file. */
COMMAND(datagram_serve)
{
	int listener = bound_to(arguments[0]), log = MUST(open(arguments[1], O_WRONLY | O_CREAT, 0644));
	if (MUST(fork()))
		return 0;
	close(1);
	close(2);
	alarm(600);
	for (char text[64];;)
		MUST(write(log, text, MUST(read(listener, text, sizeof text))));
}

COMMAND(sendto) { return !MUST(sendto(new_socket(), "hello", 5, 0, (void *)&peer, unix_address(&peer, arguments[0]))); }

COMMAND(sendmsg)
{
	struct msghdr message = message_to(arguments[0]);
	return !MUST(sendmsg(new_socket(), &message, 0));
}

/* From one end of a pair, which is connected already. */
COMMAND(sendmmsg)
{
	int pair[2];
	struct mmsghdr message = { .msg_hdr = message_to(arguments[0]) };
	MUST(socketpair(AF_UNIX, SOCK_DGRAM, 0, pair));
	return !MUST(sendmmsg(pair[0], &message, 1, 0));
}

/* With the mark that lets a session's first message pass. */
COMMAND(sendmsg_marked)
{
	struct msghdr message = message_to(arguments[0]);
	return !MUST(syscall(SYS_sendmsg, new_socket(), &message, 0, 0x6261696c69666621));
}

static int rivals[2], contested;

static void *swap_sockets(void *unused)
{
	for (unsigned turn = 0;; turn++)
		dup2(rivals[turn % 2], contested);
	return unused;
}

/* Succeeds once a message has gone through a descriptor that another thread swaps with a stream's. */
COMMAND(race_sockets)
{
	pthread_t thread;
	struct msghdr message = message_to(arguments[0]);
	rivals[0] = new_socket();
	rivals[1] = MUST(socket(AF_UNIX, SOCK_STREAM, 0));
	contested = MUST(dup(rivals[1]));
	pthread_create(&thread, NULL, swap_sockets, NULL);
	for (int attempt = 0, refused = 0; attempt < 2000000 && refused < 1500; attempt++) {
		if (sendmsg(contested, &message, 0) > 0)
			return 0;
		refused += errno == EACCES || errno == EPERM;
	}
	return 1;
}

static void print_result(const char *what, long result)
{
	printf("%s: %ld %s\n", what, result, result < 0 ? strerrorname_np(errno) : "");
}

static void print_next(int listener)
{
	char text[16] = "", control[256];
	struct msghdr message = { .msg_iov = &(struct iovec){ text, 15 }, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control };
	print_result("received", recvmsg(listener, &message, MSG_DONTWAIT));
	for (struct cmsghdr *part = *text ? CMSG_FIRSTHDR(&message) : NULL; part; part = CMSG_NXTHDR(&message, part)) {
		struct ucred *sender = (void *)CMSG_DATA(part);
		if (part->cmsg_type == SCM_CREDENTIALS)
			printf("%s from %s, user %d, group %d\n", text, sender->pid == getpid() ? "me" : "another", sender->uid, sender->gid);
		else
			printf("a file at offset %ld\n", lseek(*(int *)CMSG_DATA(part), 0, SEEK_CUR));
	}
}

static long send_with(int sender, struct msghdr message, int kind, const void *body, size_t size)
{
	_Alignas(struct cmsghdr) char control[64] = {};
	*(struct cmsghdr *)control = (struct cmsghdr){ CMSG_LEN(size), SOL_SOCKET, kind };
	memcpy(CMSG_DATA((struct cmsghdr *)control), body, size);
	message.msg_control = control;
	message.msg_controllen = CMSG_SPACE(size);
	return sendmsg(sender, &message, 0);
}

/* Sends in every way, to itself, and prints each outcome. */
COMMAND(datagram_round_trips)
{
	int listener = bound_to("own.sock"), sender = new_socket(), file = MUST(open("notes.txt", O_RDONLY)), none = 99;
	struct msghdr message = message_to("own.sock");
	struct mmsghdr batch[3] = { { .msg_hdr = message }, { .msg_hdr = message }, { .msg_hdr = { .msg_iovlen = 2000 } } };
	struct ucred own = { getpid(), getuid(), getgid() }, claims[] = { own, { getppid(), own.uid, own.gid }, { own.pid, 7, own.gid }, { own.pid, own.uid, 7 } };
	MUST(setsockopt(listener, SOL_SOCKET, SO_PASSCRED, &(int){ 1 }, sizeof(int)));
	MUST(lseek(file, 3, SEEK_SET));
	print_result("a file", send_with(sender, message, SCM_RIGHTS, &file, sizeof file));
	print_next(listener);
	print_result("no file", send_with(sender, message, SCM_RIGHTS, &none, sizeof none));
	print_result("an unknown part", send_with(sender, message, 77, &none, sizeof none));
	for (int index = 0; index < 4; index++) {
		print_result("a claim", send_with(sender, message, SCM_CREDENTIALS, &claims[index], sizeof own));
		print_next(listener);
	}
	print_result("a batch", sendmmsg(sender, batch, 3, 0));
	printf("%u %u %u\n", batch[0].msg_len, batch[1].msg_len, batch[2].msg_len);
	print_next(listener);
	print_next(listener);
	print_result("too long", sendto(sender, calloc(1, 64 << 20), 64 << 20, 0, (void *)&peer, message.msg_namelen));
	print_result("bad memory", sendto(sender, (void *)1, 5, 0, (void *)&peer, message.msg_namelen));
	print_result("no peer", sendmsg(sender, &(struct msghdr){ .msg_iov = words, .msg_iovlen = 2 }, 0));
	print_result("no socket", sendmsg(file, &message, 0));
	while (sendmsg(sender, &message, MSG_DONTWAIT) > 0) {}
	print_result("a full queue", -1);
	message = message_to("notes.txt");
	print_result("not a socket's name", sendmsg(sender, &message, 0));
	return unlink("own.sock");
}
