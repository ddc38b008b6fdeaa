/* Linked into each peer on Windows, whose C library would otherwise change the ends of lines. */

#include <fcntl.h>
#include <io.h>

__attribute__((constructor)) static void use_binary_streams(void) {
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
}
