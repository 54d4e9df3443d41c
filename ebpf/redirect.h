/* Sends a session's connections to its credentials' hosts to its gateway. */
#pragma once

#include "connect.h"

/*
 * Hashes the text from its end, so that one pass tries each `.suffix` and then the whole.
 * agent/enforce/src/kernel/gateway.rs writes the routes.
 */
LOOP_BODY(route_step)
{
	struct work *w = loop->work;
	u8 byte = *text_at(&w->place[SOURCE], --w->cursor);
	w->hash = (w->hash ^ byte) * HASH_PRIME;
	struct seen_key key = { w->thread.session, w->hash };
	w->done = (byte == '.' || w->cursor == w->place[SOURCE].start) && bpf_map_lookup_elem(&routes, &key);
	return w->done ? BREAK : CONTINUE;
}

/* Whether the destination has a route by the name in `slot`, or past the last slot by its address. */
SEPARATE int has_route(struct work *w, u32 slot)
{
	if (!w)
		return false;
	if (slot >= 2 * NAME_SLOTS)
		spell_address(w);
	else if (!spell_name(w, slot))
		return false;
	w->cursor = PATH_BYTES;
	w->hash = HASH_BASIS;
	w->done = false;
	repeat(w, (PATH_BYTES - w->place[SOURCE].start) % PATH_BYTES, route_step);
	return w->done;
}

SEPARATE int is_routed(struct work *w)
{
	for (u32 slot = 0; slot <= 2 * NAME_SLOTS; slot++)
		if (has_route(w, slot))
			return true;
	return false;
}

INLINE struct gateway *gateway_of(u32 session, bool is_ipv6)
{
	struct seen_key key = { session, is_ipv6 };
	return bpf_map_lookup_elem(&gateways, &key);
}

/* Once the daemon has gone, anyone can listen on its port. */
INLINE bool is_listening(struct bpf_sock_addr *request, struct gateway *gateway, bool is_ipv6)
{
	struct bpf_sock_tuple tuple = {};
	struct bpf_sock *found;
	if (is_ipv6) {
		tuple.ipv6.daddr[3] = bpf_htonl(1);
		tuple.ipv6.dport = bpf_htons(gateway->port);
		found = bpf_sk_lookup_tcp(request, &tuple, sizeof tuple.ipv6, BPF_F_CURRENT_NETNS, 0);
	} else {
		tuple.ipv4.daddr = bpf_htonl(0x7f000001);
		tuple.ipv4.dport = bpf_htons(gateway->port);
		found = bpf_sk_lookup_tcp(request, &tuple, sizeof tuple.ipv4, BPF_F_CURRENT_NETNS, 0);
	}
	if (!found)
		return false;
	u64 cookie = READ((struct sock *)address_of(found), __sk_common.skc_cookie.counter);
	bpf_sk_release(found);
	return cookie == gateway->cookie;
}

/*
 * For a TCP connection that has been allowed. If it is for the gateway, notes whose it is, changes
 * its port, and is true: the caller must then aim it at loopback.
 */
INLINE bool redirect(struct bpf_sock_addr *request, struct work *w)
{
	bool is_ipv6 = !is_ipv4(&w->address);
	struct gateway *gateway = gateway_of(w->thread.session, is_ipv6);
	struct sock *socket = (void *)address_of(request->sk);
	/* Another network namespace has another loopback. */
	if (!gateway || READ(READ(socket, __sk_common.skc_net.net), ns.inum) != gateway->net_ns || !is_routed(w))
		return false;
	struct redirect entry = {
		.thread = w->thread,
		.address = w->address,
		.port = w->port,
		.gateway_port = gateway->port,
		.uid = READ(READ((struct task_struct *)w->task, real_cred), uid.val),
	};
	u64 cookie = bpf_get_socket_cookie(request);
	bool is_noted = is_listening(request, gateway, is_ipv6) && !bpf_map_update_elem(&redirects, &cookie, &entry, BPF_ANY);
	/* Nothing listens on port zero, so the program is told that the connection was refused. */
	request->user_port = is_noted ? bpf_htons(gateway->port) : 0;
	return true;
}

/* Where the socket was aimed, if its peer is the gateway. */
INLINE struct redirect *redirect_of(struct bpf_sock_addr *request)
{
	u64 cookie = bpf_get_socket_cookie(request);
	struct redirect *entry = bpf_map_lookup_elem(&redirects, &cookie);
	return entry && entry->gateway_port == bpf_ntohs(request->user_port) ? entry : NULL;
}
