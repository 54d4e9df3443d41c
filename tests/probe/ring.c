/* io_uring, whose threads make a call with the rights that its submitter had. */
#include "probe.h"

#include <linux/io_uring.h>
#include <sys/mman.h>
#include <sys/prctl.h>

struct ring {
	int descriptor;
	unsigned turn;
	struct io_uring_params layout;
	struct io_uring_sqe *entries;
	char *queues;
};

static struct ring make_ring(unsigned flags, int sharing)
{
	struct ring ring = { .layout = { .flags = flags, .wq_fd = sharing } };
	ring.descriptor = MUST(syscall(SYS_io_uring_setup, 4, &ring.layout));
	ring.queues = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, ring.descriptor, IORING_OFF_SQ_RING);
	ring.entries = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, ring.descriptor, IORING_OFF_SQES);
	return ring;
}

static int submit(struct ring *ring, struct io_uring_sqe entry)
{
	unsigned turn = ring->turn++;
	ring->entries[turn] = entry;
	((unsigned *)(ring->queues + ring->layout.sq_off.array))[turn] = turn;
	__atomic_store_n((unsigned *)(ring->queues + ring->layout.sq_off.tail), turn + 1, __ATOMIC_RELEASE);
	MUST(syscall(SYS_io_uring_enter, ring->descriptor, 1, turn + 1, IORING_ENTER_GETEVENTS | IORING_ENTER_SQ_WAKEUP, NULL, 0));
	int result = ((struct io_uring_cqe *)(ring->queues + ring->layout.cq_off.cqes))[turn].res;
	errno = -result;
	return result;
}

static struct io_uring_sqe opening(const char *path, int flags, int how)
{
	return (struct io_uring_sqe){ .opcode = IORING_OP_OPENAT, .flags = how, .fd = AT_FDCWD, .addr = (long)path, .open_flags = flags };
}

/* Gives the caller new credentials, equal in all that matters to those that the ring's threads began with. */
static void renew_credentials(void)
{
	usleep(200000);
	MUST(prctl(PR_SET_KEEPCAPS, 1));
}

static struct ring ring_with_an_older_worker(void)
{
	struct ring ring = make_ring(0, 0);
	MUST(submit(&ring, opening("notes.txt", O_RDONLY, IOSQE_ASYNC)));
	renew_credentials();
	return ring;
}

COMMAND(open_by_ring)
{
	struct ring ring = make_ring(0, 0);
	return show(MUST(submit(&ring, opening(arguments[0], O_RDONLY, IOSQE_ASYNC))));
}

COMMAND(open_by_older_worker)
{
	struct ring ring = ring_with_an_older_worker();
	return show(MUST(submit(&ring, opening(arguments[0], O_RDWR, IOSQE_ASYNC))));
}

COMMAND(open_by_older_poller)
{
	struct ring first = make_ring(IORING_SETUP_SQPOLL, 0);
	renew_credentials();
	struct ring ring = make_ring(IORING_SETUP_SQPOLL | IORING_SETUP_ATTACH_WQ, first.descriptor);
	return show(MUST(submit(&ring, opening(arguments[0], O_RDONLY, 0))));
}

COMMAND(open_by_personality)
{
	struct ring ring = make_ring(0, 0);
	struct io_uring_sqe entry = opening(arguments[0], O_RDONLY, 0);
	entry.personality = MUST(syscall(SYS_io_uring_register, ring.descriptor, IORING_REGISTER_PERSONALITY, NULL, 0));
	renew_credentials();
	return show(MUST(submit(&ring, entry)));
}

COMMAND(set_xattr_by_older_worker)
{
	struct ring ring = ring_with_an_older_worker();
	struct io_uring_sqe entry = {
		.opcode = IORING_OP_SETXATTR, .addr = (long)"user.a", .addr2 = (long)"b", .len = 1, .addr3 = (long)arguments[0]
	};
	return MUST(submit(&ring, entry));
}
