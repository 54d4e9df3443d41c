/*
 * Follows host names by reading a session's DNS packets.
 *
 * A question is judged on its way out. The addresses in the answer are noted before the process
 * can read it, so a connection never races with a daemon, and none needs to be running.
 */
#include "connect.h"
#include "sender.h"

#define PASS 1
#define DROP 0

#define UDP_HEADER 8
#define DNS_HEADER 12
#define MAX_NAME 253
#define MAX_ANSWERS 64
#define TYPE_A 1
#define TYPE_AAAA 28
/* Programs keep addresses for longer than DNS says that they may. */
#define NAME_GRACE_SECONDS 3600

struct datagram {
	struct address source, destination;
	u16 source_port, destination_port;
	u32 payload;
};

struct dns_header {
	u16 id, flags, questions, answers, authorities, additions;
};

INLINE bool read_datagram(struct __sk_buff *packet, struct datagram *datagram)
{
	u8 start[10];
	if (bpf_skb_load_bytes(packet, 0, start, sizeof start))
		return false;
	u32 udp = 40, ipv4[2];
	if (start[0] >> 4 == 4) {
		udp = (start[0] & 15) * 4;
		if (start[9] != IPPROTO_UDP || bpf_skb_load_bytes(packet, 12, ipv4, sizeof ipv4))
			return false;
		set_ipv4(&datagram->source, ipv4[0]);
		set_ipv4(&datagram->destination, ipv4[1]);
	} else if (start[6] != IPPROTO_UDP || bpf_skb_load_bytes(packet, 8, datagram, 2 * sizeof(struct address))) {
		return false;
	}
	datagram->payload = udp + UDP_HEADER;
	return !bpf_skb_load_bytes(packet, udp, &datagram->source_port, 2 * sizeof(u16));
}

/* Turns the wire form of a name, in `w->payload`, into lower-case text in `w->label`. */
LOOP_BODY(name_step)
{
	struct work *w = loop->work;
	u32 at = MASKED(w->label.length, 255);
	u8 byte = w->payload[at + 1];
	if (at + 1 == w->cursor) {
		w->done = !byte;
		if (!byte || byte > 63)
			return BREAK;
		w->cursor += byte + 1;
		byte = '.';
	} else if (byte >= 'A' && byte <= 'Z') {
		byte += 'a' - 'A';
	} else if (!(byte >= 'a' && byte <= 'z') && !(byte >= '0' && byte <= '9') && byte != '-' && byte != '_') {
		return BREAK;
	}
	w->label.text[at] = byte;
	w->label.length++;
	return CONTINUE;
}

/* Judges the question whose name is in `w->payload`; `w->done` tells whether it could be read. */
SEPARATE int judge_question(struct work *w, u32 is_simple)
{
	if (!w)
		return -EACCES;
	w->label.length = w->done = 0;
	w->cursor = (u8)w->payload[0] + 1;
	if (is_simple && w->cursor > 1 && w->cursor <= 64)
		repeat(w, MAX_NAME + 1, name_step);
	u32 is_readable = w->done;
	int refusal = 0;
	if (judges_questions(w)) {
		struct place *place = &w->place[SOURCE];
		clear_text(place);
		prepend_byte(place, '?');
		prepend_label(place, &w->label);
		prepend_byte(place, '=');
		scan(w, SOURCE, SUBJECT_HOST);
		if (!is_readable)
			clear_bits(w, &place->bits);
		prepare(w, SOURCE, OP_RESOLVE, OP_RESOLVE);
		decide(w, SOURCE, OP_RESOLVE, 0);
		refusal = is_allowed(w) ? 0 : report(w, OP_RESOLVE, false);
	}
	w->done = is_readable;
	return refusal;
}

INLINE struct label_key question_key(struct __sk_buff *packet, struct address *server, u16 id)
{
	u64 where = (u64)(server->words[0] ^ server->words[1] ^ server->words[2]) << 32 | server->words[3];
	return (struct label_key){ .kind = id, .id = { bpf_get_socket_cookie(packet), where } };
}

SEC("cgroup_skb/egress")
int dns_question(struct __sk_buff *packet)
{
	struct datagram datagram = {};
	if (!read_datagram(packet, &datagram) || datagram.destination_port != bpf_htons(DNS_PORT))
		return PASS;
	u64 sender = 0;
	if (!find_sender(&sender))
		return PASS;
	struct work *w = begin_sending(sender);
	if (!w)
		return DROP;
	w->address = datagram.destination;
	w->port = DNS_PORT;
	/*
	 * Any other server was judged as an address. In a network namespace of its own, a process reaches
	 * no one, and could play the name server itself.
	 */
	struct sock *socket = (void *)address_of(packet->sk);
	if (!is_resolver(w) || READ(READ(socket, __sk_common.skc_net.net), ns.inum) != w->session.net_ns) {
		finish(w, 0);
		return PASS;
	}
	struct dns_header dns = {};
	u32 name = datagram.payload + DNS_HEADER, rest = packet->len - name;
	u64 length = MASKED(rest > 256 ? 255 : rest - 1, 255) + 1;
	bool is_simple = !bpf_skb_load_bytes(packet, datagram.payload, &dns, sizeof dns) &&
			 dns.questions == bpf_htons(1) && !dns.answers && !dns.authorities && !packet->gso_size &&
			 !bpf_skb_load_bytes(packet, name, w->payload, length);
	int refusal = judge_question(w, is_simple);
	if (!refusal && w->done) {
		struct label_key key = question_key(packet, &datagram.destination, dns.id);
		w->label.stamp = w->thread.session;
		bpf_map_update_elem(&questions, &key, &w->label, BPF_ANY);
	}
	finish(w, 0);
	return refusal ? DROP : PASS;
}

struct answers {
	struct __sk_buff *packet;
	struct work *work;
};

/* Reads one label of a record's name or, once the name has ended, the record. */
static long answer_step(u64 index __attribute__((unused)), struct answers *reading)
{
	struct work *w = reading->work;
	u8 length;
	if (!w->names || bpf_skb_load_bytes(reading->packet, w->cursor, &length, 1))
		return BREAK;
	bool is_pointer = length >= 0xc0;
	w->cursor += is_pointer ? 2 : 1 + length;
	if (length && !is_pointer)
		return CONTINUE;
	struct {
		u16 type, class, seconds[2], length;
	} record;
	if (bpf_skb_load_bytes(reading->packet, w->cursor, &record, sizeof record))
		return BREAK;
	u32 data = w->cursor + sizeof record;
	w->cursor = data + bpf_ntohs(record.length);
	w->names--;
	set_ipv4(&w->address, 0);
	long failed = -1;
	if (record.type == bpf_htons(TYPE_A))
		failed = bpf_skb_load_bytes(reading->packet, data, &w->address.words[3], 4);
	else if (record.type == bpf_htons(TYPE_AAAA))
		failed = bpf_skb_load_bytes(reading->packet, data, &w->address, sizeof w->address);
	if (!failed) {
		u64 seconds = (u32)bpf_ntohs(record.seconds[0]) << 16 | bpf_ntohs(record.seconds[1]);
		struct label_key key = host_key(w->thread.session, &w->address, (w->hash >> 32) % NAME_SLOTS);
		w->label.stamp = bpf_ktime_get_boot_ns() + (seconds + NAME_GRACE_SECONDS) * 1000000000;
		bpf_map_update_elem(&learned, &key, &w->label, BPF_ANY);
	}
	return CONTINUE;
}

SEC("cgroup_skb/ingress")
int dns_answer(struct __sk_buff *packet)
{
	struct datagram datagram = {};
	struct dns_header dns;
	if (!read_datagram(packet, &datagram) || datagram.source_port != bpf_htons(DNS_PORT) ||
	    bpf_skb_load_bytes(packet, datagram.payload, &dns, sizeof dns))
		return PASS;
	struct label_key key = question_key(packet, &datagram.source, dns.id);
	struct label *question = bpf_map_lookup_elem(&questions, &key);
	if (!question)
		return PASS;
	struct work *w = claim();
	if (!w)
		return DROP;
	bpf_probe_read_kernel(&w->label, sizeof w->label, question);
	bpf_map_delete_elem(&questions, &key);
	w->thread.session = w->label.stamp;
	clear_text(&w->place[SOURCE]);
	prepend_label(&w->place[SOURCE], &w->label);
	hash_text(w, SOURCE, w->place[SOURCE].start, 0);
	/* The question is repeated first: its name, one byte at each end, its type and its class. */
	w->cursor = datagram.payload + DNS_HEADER + w->label.length + 6;
	w->names = bpf_ntohs(dns.answers);
	struct answers reading = { packet, w };
	bpf_loop(MAX_ANSWERS * 16, answer_step, &reading, 0);
	finish(w, 0);
	return PASS;
}
