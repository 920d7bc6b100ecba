# Turns a program's --help, the first file, into a manual page, so that the two cannot disagree.
# Help is a usage paragraph, then prose, and tables whose rows are "  TERM  MEANING".
# The second file is roff that ends every page.
function roff(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    while (match(text, /`[^`]*`/))
        text = substr(text, 1, RSTART - 1) "\\fB" substr(text, RSTART + 1, RLENGTH - 2) "\\fR" \
            substr(text, RSTART + RLENGTH)
    return "\\&" text
}

BEGIN {
    printf ".TH %s 1 %s \"qudrc %s\" \"qudrc manual\"\n.nh\n.ad l\n", toupper(page), date, version
    printf ".SH NAME\n%s \\- %s\n.SH SYNOPSIS\n", page, purpose
    state = "usage"
}

NR != FNR { print; next }

state == "usage" {
    if (sub(/^(usage:)? +/, "")) {
        print ".B " roff($0)
    } else {
        print ".SH DESCRIPTION"
        state = "prose"
    }
    next
}

/^$/ { state = "gap"; next }

/^  [^ ]/ {
    row = substr($0, 3)
    if (!match(row, page == "qudrc" ? " +" : "  +"))
        RSTART = length(row) + 1
    term = substr(row, 1, RSTART - 1)
    meaning = substr(row, RSTART + RLENGTH)
    print ".TP\n\\fB" roff(term) "\\fR"
    if (term != row)
        print roff(meaning)
    if (page == "qudrc")
        print "\\(em see\n.BR qudrc\\-" term " (1)"
    state = "table"
    next
}

{
    if (state == "gap" || (state == "table" && /^[^ ]/)) {
        print ".PP"
        state = "prose"
    }
    sub(/^ +/, "")
    print roff($0)
}
