/* Programs on a session's cgroup that judge where its sockets send. */
#include "connect.h"
#include "sender.h"

#define PROCEED 1
#define REFUSE 0

INLINE int judge_destination(struct bpf_sock_addr *request, struct address *address)
{
	u64 sender = 0;
	if (!find_sender(&sender))
		return PROCEED;
	struct work *w = begin_sending(sender);
	if (!w)
		return REFUSE;
	w->address = *address;
	w->port = bpf_ntohs(request->user_port);
	return finish(w, judge_address(w, request->type == SOCK_DGRAM)) ? REFUSE : PROCEED;
}

INLINE int judge_ipv4(struct bpf_sock_addr *request)
{
	struct address address;
	set_ipv4(&address, request->user_ip4);
	return judge_destination(request, &address);
}

INLINE int judge_ipv6(struct bpf_sock_addr *request)
{
	volatile u32 *words = request->user_ip6;
	struct address address = { { words[0], words[1], words[2], words[3] } };
	return judge_destination(request, &address);
}

SEC("cgroup/connect4")
int connect4(struct bpf_sock_addr *request)
{
	return judge_ipv4(request);
}

SEC("cgroup/connect6")
int connect6(struct bpf_sock_addr *request)
{
	return judge_ipv6(request);
}

SEC("cgroup/sendmsg4")
int sendmsg4(struct bpf_sock_addr *request)
{
	return judge_ipv4(request);
}

SEC("cgroup/sendmsg6")
int sendmsg6(struct bpf_sock_addr *request)
{
	return judge_ipv6(request);
}
