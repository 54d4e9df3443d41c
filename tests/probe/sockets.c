#include "probe.h"

#include <netdb.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/un.h>

static struct addrinfo *resolve(char **host_and_port, int type)
{
	struct addrinfo *found, wanted = { .ai_socktype = type };
	int failure = getaddrinfo(host_and_port[0], host_and_port[1], &wanted, &found);
	if (failure)
		exit(fprintf(stderr, "%s: %s\n", host_and_port[0], gai_strerror(failure)) > 0);
	return found;
}

static int fetch(char **host_and_port)
{
	struct addrinfo *to = resolve(host_and_port, SOCK_STREAM);
	int stream = MUST(socket(to->ai_family, SOCK_STREAM, 0));
	MUST(connect(stream, to->ai_addr, to->ai_addrlen));
	MUST(write(stream, "GET / HTTP/1.0\r\n\r\n", 18));
	return show(stream);
}

COMMAND(tcp) { return fetch(arguments); }

static void *fetch_on_thread(void *arguments) { exit(fetch(arguments)); }

COMMAND(tcp_from_thread)
{
	pthread_t thread;
	pthread_create(&thread, NULL, fetch_on_thread, arguments);
	return pthread_join(thread, NULL);
}

COMMAND(tcp_fast_open)
{
	struct addrinfo *to = resolve(arguments, SOCK_STREAM);
	int stream = MUST(socket(to->ai_family, SOCK_STREAM, 0));
	MUST(sendto(stream, "GET / HTTP/1.0\r\n\r\n", 18, MSG_FASTOPEN, to->ai_addr, to->ai_addrlen));
	return show(stream);
}

COMMAND(udp)
{
	struct addrinfo *to = resolve(arguments, SOCK_DGRAM);
	return !MUST(sendto(MUST(socket(to->ai_family, SOCK_DGRAM, 0)), "hello", 5, 0, to->ai_addr, to->ai_addrlen));
}

/* Makes its socket at once, and uses it only when a line arrives. */
COMMAND(udp_later)
{
	struct addrinfo *to = resolve(arguments, SOCK_DGRAM);
	int datagrams = MUST(socket(to->ai_family, SOCK_DGRAM, 0));
	MUST(write(1, "ready\n", 6));
	getchar();
	return !MUST(sendto(datagrams, "hello", 5, 0, to->ai_addr, to->ai_addrlen));
}

COMMAND(socket) { return !MUST(socket(atoi(arguments[0]), atoi(arguments[1]), atoi(arguments[2]))); }

unsigned unix_address(struct sockaddr_un *address, const char *name)
{
	*address = (struct sockaddr_un){ AF_UNIX, "" };
	strncpy(address->sun_path, name, sizeof address->sun_path - 1);
	address->sun_path[0] *= name[0] != '@';
	return offsetof(struct sockaddr_un, sun_path) + strlen(name);
}

COMMAND(unix_connect)
{
	struct sockaddr_un address;
	socklen_t length = unix_address(&address, arguments[0]);
	int stream = MUST(socket(AF_UNIX, SOCK_STREAM, 0));
	MUST(connect(stream, (void *)&address, length));
	return arguments[1] ? MUST(dprintf(stream, "%s\n", arguments[1])) && show(stream) : 0;
}

/* Returns once it is listening; a child then tells each caller its user id. */
COMMAND(unix_serve)
{
	struct sockaddr_un address;
	socklen_t length = unix_address(&address, arguments[0]);
	int listener = MUST(socket(AF_UNIX, SOCK_STREAM, 0));
	umask(0);
	MUST(bind(listener, (void *)&address, length));
	MUST(listen(listener, 16));
	if (MUST(fork()))
		return 0;
	close(1);
	close(2);
	signal(SIGPIPE, SIG_IGN);
	for (alarm(120);;) {
		struct ucred peer;
		char request[64];
		int stream = MUST(accept(listener, NULL, NULL));
		getsockopt(stream, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){ sizeof peer });
		if (read(stream, request, sizeof request) > 0)
			dprintf(stream, "uid %d\n", peer.uid);
		close(stream);
	}
}
