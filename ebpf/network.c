/* Programs on a session's cgroup that judge where its sockets send. */
#include "redirect.h"
#include "sender.h"

#define PROCEED 1
#define REFUSE 0
/* Never given to the kernel. */
#define REDIRECT 2

INLINE int judge_destination(struct bpf_sock_addr *request, struct address *address, bool is_connect)
{
	u64 sender = 0;
	if (!find_sender(&sender))
		return PROCEED;
	struct work *w = begin_sending(sender);
	if (!w)
		return REFUSE;
	w->address = *address;
	w->port = bpf_ntohs(request->user_port);
	if (judge_address(w, request->type == SOCK_DGRAM))
		return finish(w, REFUSE);
	return finish(w, is_connect && request->type == SOCK_STREAM && redirect(request, w) ? REDIRECT : PROCEED);
}

INLINE struct address ipv4_of(struct bpf_sock_addr *request)
{
	struct address address;
	set_ipv4(&address, request->user_ip4);
	return address;
}

INLINE struct address ipv6_of(struct bpf_sock_addr *request)
{
	volatile u32 *words = request->user_ip6;
	return (struct address){ { words[0], words[1], words[2], words[3] } };
}

INLINE void aim_ipv6(struct bpf_sock_addr *request, struct address *address)
{
	volatile u32 *words = request->user_ip6;
	words[0] = address->words[0];
	words[1] = address->words[1];
	words[2] = address->words[2];
	words[3] = address->words[3];
}

SEC("cgroup/connect4")
int connect4(struct bpf_sock_addr *request)
{
	struct address address = ipv4_of(request);
	int verdict = judge_destination(request, &address, true);
	if (verdict == REDIRECT)
		request->user_ip4 = bpf_htonl(0x7f000001);
	return verdict != REFUSE;
}

SEC("cgroup/connect6")
int connect6(struct bpf_sock_addr *request)
{
	struct address address = ipv6_of(request), loopback = { { 0, 0, 0, bpf_htonl(1) } };
	int verdict = judge_destination(request, &address, true);
	if (is_ipv4(&address))
		set_ipv4(&loopback, bpf_htonl(0x7f000001));
	if (verdict == REDIRECT)
		aim_ipv6(request, &loopback);
	return verdict != REFUSE;
}

SEC("cgroup/sendmsg4")
int sendmsg4(struct bpf_sock_addr *request)
{
	struct address address = ipv4_of(request);
	return judge_destination(request, &address, false) != REFUSE;
}

SEC("cgroup/sendmsg6")
int sendmsg6(struct bpf_sock_addr *request)
{
	struct address address = ipv6_of(request);
	return judge_destination(request, &address, false) != REFUSE;
}

/* A program that asks whom it is connected to hears the address that it chose. */
SEC("cgroup/getpeername4")
int getpeername4(struct bpf_sock_addr *request)
{
	struct redirect *entry = redirect_of(request);
	if (entry) {
		request->user_ip4 = entry->address.words[3];
		request->user_port = bpf_htons(entry->port);
	}
	return PROCEED;
}

SEC("cgroup/getpeername6")
int getpeername6(struct bpf_sock_addr *request)
{
	struct redirect *entry = redirect_of(request);
	if (entry) {
		aim_ipv6(request, &entry->address);
		request->user_port = bpf_htons(entry->port);
	}
	return PROCEED;
}
