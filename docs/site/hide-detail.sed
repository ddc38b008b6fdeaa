# Hides the C++ namespace `detail` from Doxygen, except for the public members of Handle, such as close(),
# which every handle inherits.
/^namespace detail \{$/,/^\}  \/\/ namespace detail$/ {
    /namespace detail/ b
    /^template <class Raw,/,/^private:$/ {
        s/^private:$/};/
        b
    }
    s/.*//
}
