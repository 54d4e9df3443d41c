/* LSM hooks on sockets. */
#include "connect.h"
#include "lsm.h"

/* A socket that the kernel makes for itself gets no descriptor. */
HOOK_IF(socket_create, !(int)arguments[3])
{
	return judge_socket(w, (u64)argument(arguments, 0), (u64)argument(arguments, 1), (u64)argument(arguments, 2));
}

INLINE int judge_peer(struct work *w, struct unix_sock *peer)
{
	struct dentry *dentry = READ(peer, path.dentry);
	if (dentry) {
		aim(w, SOURCE, dentry, READ(peer, path.mnt));
		return judge_unix(w, false);
	}
	struct unix_address *address = READ(peer, addr);
	/* A peer without a name is reached only through a descriptor that leads to it already. */
	if (!address)
		return 0;
	/* The family and a zero byte come before an abstract name. */
	clear_text(&w->place[SOURCE]);
	prepend(&w->place[SOURCE], (u64)&address->name + 3, READ(address, len) - 3);
	prepend_byte(&w->place[SOURCE], '@');
	return judge_unix(w, true);
}

HOOK(unix_stream_connect) { return judge_peer(w, argument(arguments, 1)); }
HOOK(unix_may_send) { return judge_peer(w, (void *)READ((struct socket *)argument(arguments, 1), sk)); }

/* Cgroup programs see only sockets made in their cgroup, and an adopted process has older ones. */
INLINE int judge_adopted(struct work *w, struct socket *socket, void *destination, bool is_send)
{
	struct {
		u16 family, port;
		u32 ipv4;
		struct address ipv6;
	} given = {};
	if (!(w->session.flags & SESSION_ADOPTED) || !destination)
		return 0;
	bpf_probe_read_kernel(&given, sizeof given, destination);
	/* UDP sends to an IPv4 address whose family is left out. */
	if (given.family == AF_INET || (is_send && !given.family))
		set_ipv4(&w->address, given.ipv4);
	else if (given.family == AF_INET6)
		w->address = given.ipv6;
	else
		return 0;
	w->port = bpf_ntohs(given.port);
	return judge_address(w, READ(socket, type) == SOCK_DGRAM);
}

HOOK(socket_connect) { return judge_adopted(w, argument(arguments, 0), argument(arguments, 1), false); }

HOOK_IF(socket_sendmsg, ((struct msghdr *)arguments[1])->msg_name)
{
	return judge_adopted(w, argument(arguments, 0), READ((struct msghdr *)argument(arguments, 1), msg_name), true);
}
