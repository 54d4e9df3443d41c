#include "probe.h"

static struct {
	const char *name;
	int (*run)(char **arguments);
} commands[128];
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

int run_command(char **words)
{
	for (int index = 0; words[0] && index < known; index++)
		if (!strcmp(words[0], commands[index].name))
			return commands[index].run(words + 1);
	fputs("probe: no such command\n", stderr);
	return 99;
}

int main(int count, char **words)
{
	return count ? run_command(words + 1) : 99;
}
