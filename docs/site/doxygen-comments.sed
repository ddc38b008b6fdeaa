# Turns the plain comments of disruptor.h into documentation comments, which are the only ones that Doxygen reads.

# The comment that opens the header describes the file. It is laid out in columns, so it is shown as it is.
/^\/\*$/,/^ \*\/$/ {
    s|^/\*$|/** \\file \n \\brief The whole C API. \\details \\verbatim|
    s|^ \*/$|\\endverbatim */|
    s|^ \* ?||
}

# A comment of one line describes the macro below it.
s|^/\* (.*) \*/$|/** \1 */|
