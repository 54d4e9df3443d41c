/* Finds a function for its stub, at its first call. */
#include <dlfcn.h>
#include <stdio.h>
#include <unistd.h>

/* To `audit verify` this means that it could not check, and to any other command that it failed. */
#define COULD_NOT 2

struct function {
	void *_Atomic address;
	const char *library;
	const char *name;
};

__attribute__((visibility("hidden"))) void bailiff_bind_late(struct function *function)
{
	void *library = dlopen(function->library, RTLD_NOW | RTLD_LOCAL);
	function->address = library ? dlsym(library, function->name) : NULL;
	if (!function->address) {
		dprintf(STDERR_FILENO, "bailiff: this needs %s; install it (%s)\n", function->library, dlerror());
		_exit(COULD_NOT);
	}
}
