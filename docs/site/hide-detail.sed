# Spells out the namespace, and shows each call as it is with exceptions.
s/^DISRUPTOR_DETAIL_BEGIN_NAMESPACE$/namespace disruptor {/
s/^DISRUPTOR_DETAIL_END_NAMESPACE$/}/
s/detail::Result<(([^<>]|<([^<>]|<[^<>]*>)*>)*)>/\1/g
s/detail::Optional</std::optional</g
s/detail::Hook<([^<>]*)>/std::function<void(\1)>/g

# Hides the C++ namespace `detail` from Doxygen, except for the public members of Handle and Polled, such as
# close() and poll(), which others inherit.
/^namespace detail \{$/,/^\}  \/\/ namespace detail$/ {
    /namespace detail/ b
    /^(template <class Raw,|class Polled)/,/^private:$/ {
        s/^private:$/};/
        b
    }
    s/.*//
}
