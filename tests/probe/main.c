#include "probe.h"

static struct {
	const char *name;
	int (*run)(char **arguments);
} commands[64];
static int known;

void add_command(const char *name, int (*run)(char **arguments))
{
	commands[known].name = name;
	commands[known++].run = run;
}

int show(int file)
{
	char start[256];
	return MUST(write(1, start, MUST(read(file, start, sizeof start)))) == 0;
}

int main(int count, char **words)
{
	for (int index = 0; count > 1 && index < known; index++)
		if (!strcmp(words[1], commands[index].name))
			return commands[index].run(words + 2);
	fputs("probe: no such command\n", stderr);
	return 99;
}
