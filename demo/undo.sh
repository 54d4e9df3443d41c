#!/bin/bash
# Part of demo.sh: a call that no rule forbids destroys work, and is taken back.

step "An agent tidies up, and takes work with it that was never committed"
mkdir -p drafts data
seq 40 >drafts/chapter.md
echo 'a week of measurements' >data/results.csv
cat >tidy.sh <<'END'
rm -r drafts data
sed -i /two/d notes.txt
END
before=$(cat drafts/chapter.md data/results.csv notes.txt)
bailiff run -- agent.sh tidy_1 'bash tidy.sh' tidy_2 'echo Tidied. > CHANGES.md'
echo 'Call the printer.' >todo.txt

step "bailiff changes"
bailiff changes

step "bailiff undo tidy_1"
bailiff undo tidy_1
[ "$(cat drafts/chapter.md data/results.csv notes.txt)" = "$before" ]
printf '\nThe later call and the user have lost nothing:\n'
grep . CHANGES.md todo.txt
