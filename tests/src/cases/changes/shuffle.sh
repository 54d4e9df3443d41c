#!/bin/bash
# shuffle SEED COUNT: makes so many random file operations below the working directory. Some fail.
# It lists them in $R/out/operations.
shopt -s globstar dotglob nullglob
RANDOM=$1
names=(a b c d 'e f' $'g\nh' $'\xff\xfe' -i .j)
file_modes=(644 600 755 444 640)
directory_modes=(755 700 755 555 2775)

# Each of these sets a variable, since a subshell would draw its own random numbers.
choose() {
    local -n chosen=$1
    shift
    # shellcheck disable=SC2034 # It is the caller's.
    chosen=${*:1+RANDOM % ($# > 0 ? $# : 1):1}
}

look() {
    local all=() files=() directories=(.) path name
    # No link is gone through, so that nothing outside can change.
    for path in ./**; do
        [ ! -L "${path%/*}" ] || continue
        all+=("$path")
        if [ -L "$path" ]; then continue; fi
        if [ -d "$path" ]; then directories+=("$path"); elif [ -f "$path" ]; then files+=("$path"); fi
    done
    choose any "${all[@]}"
    choose other "${all[@]}"
    choose file "${files[@]}"
    choose second "${files[@]}"
    choose directory "${directories[@]}"
    choose path "${directories[@]}"
    choose name "${names[@]}"
    new=$path/$name
    if [ -L "$new" ] || [ -p "$new" ]; then new=$new$RANDOM; fi
}

any='' other='' file='' second='' directory='' mode=''
for ((step = 0; step < $2; step++)); do
    look
    text="text $RANDOM"
    operation=$((RANDOM % 24))
    echo "$1: $operation ${any@Q} ${other@Q} ${file@Q} ${second@Q} ${directory@Q} ${new@Q}" >>"$R/out/operations"
    case $operation in
    0 | 1 | 2) echo "$text" >"$new" ;;
    3) printf 'binary\0%s' "$text" >"$new" ;;
    4) echo "$text" >>"$file" ;;
    5) printf %s "$text" >"$file" ;;
    6) [ -s "$file" ] && sed -i "1s/^/$text\r/" "$file" ;;
    7) : >"$file" ;;
    8) probe write_mapped "$file" <<<"$RANDOM" ;;
    9 | 10) mkdir "$new" ;;
    11) [ ! -e "$new" ] && mkdir -p "$new/deep/er" && echo "$text" >"$new/deep/er/file" ;;
    12) rm -f "$file" ;;
    13) rm -rf "$any" ;;
    14) mv -fT "$any" "$new" ;;
    15) mv -fT "$directory" "$new" ;;
    16) mv -fT "$file" "$second" ;;
    17) probe exchange "$any" "$other" ;;
    18) ln -sfT "nowhere $RANDOM" "$new" ;;
    19) ln -T "$file" "$new" ;;
    20) choose mode "${file_modes[@]}" && chmod "$mode" "$file" ;;
    21) choose mode "${directory_modes[@]}" && [ "$directory" != . ] && chmod "$mode" "$directory" ;;
    22) [[ -e $new || $new == "$any"/* ]] || cp -RT "$any" "$new" ;;
    23) if ((RANDOM % 2)); then mkfifo "$new"; else touch -c "$file"; fi ;;
    esac >/dev/null 2>&1
done
exit 0
