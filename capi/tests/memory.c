/* With room for a large picture but not for a copy of it, the host gets an error and goes on. */
#define _POSIX_C_SOURCE 200809L
#include <framemend.h>
#include <stdlib.h>
#include <sys/resource.h>

int main(void)
{
    enum { SIDE = 16384 };
    const struct rlimit limit = {400 << 20, 400 << 20};
    FramemendPicture picture = {.size = sizeof picture, .width = SIDE, .height = SIDE, .stride = {SIDE},
                                .chroma = FRAMEMEND_CHROMA_GREY, .data = {calloc(SIDE, SIDE)}};
    FramemendContext *context;
    if (setrlimit(RLIMIT_AS, &limit) || framemend_open(&context, NULL))
        return 2;
    if (framemend_conceal(context, &picture, NULL, NULL, 0, NULL) != FRAMEMEND_ERROR_MEMORY)
        return 1;
    picture.height = 16;
    return framemend_conceal(context, &picture, NULL, NULL, 0, NULL);
}
