/* Outputs are written beside their targets, and renamed over them when all is well. */
#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "avdec.h"

static struct {
    FILE *file;
    char *target, *temporary;
    char buffer[1 << 18];
} outputs[2];
static int count;

static void remove_unfinished(void)
{
    for (int i = 0; i < count; i++)
        if (outputs[i].temporary)
            unlink(outputs[i].temporary);
}

static void stop(int signal_number)
{
    remove_unfinished();
    /* A reader that has had enough is no fault. */
    _exit(signal_number == SIGPIPE ? 0 : 128 + signal_number);
}

void die(int code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("framemend-avdec: ", stderr);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    remove_unfinished();
    _exit(code);
}

void *need(void *allocated)
{
    if (!allocated)
        die(BAD_FILE, "out of memory");
    return allocated;
}

FILE *output_open(const char *path)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGPIPE};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
        signal(signals[i], stop);

    const int index = count++;
    struct stat existing;
    const int exists = !stat(path, &existing);
    /* A link stays a link: it is what it points to that is replaced. */
    char *target = realpath(path, NULL);
    outputs[index].target = target = target ? target : need(strdup(path));
    if (!strcmp(path, "-")) {
        outputs[index].file = stdout;
    } else if (exists && !S_ISREG(existing.st_mode)) {
        outputs[index].file = fopen(path, "wb");
    } else {
        const size_t len = strlen(target) + 32;
        char *temporary = need(malloc(len));
        snprintf(temporary, len, "%s.part%ld", target, (long)getpid());
        if ((outputs[index].file = fopen(temporary, "wbx")))
            outputs[index].temporary = temporary;
        if (outputs[index].file && exists)
            fchmod(fileno(outputs[index].file), existing.st_mode & 0777);
    }
    if (!outputs[index].file)
        die(BAD_FILE, "%s: %s", path, strerror(errno));
    setvbuf(outputs[index].file, outputs[index].buffer, _IOFBF, sizeof outputs[index].buffer);
    return outputs[index].file;
}

void outputs_check(void)
{
    for (int i = 0; i < count; i++)
        if (ferror(outputs[i].file))
            die(BAD_FILE, "%s: %s", outputs[i].target, strerror(errno));
}

void outputs_commit(void)
{
    for (int i = 0; i < count; i++)
        if (fclose(outputs[i].file))
            die(BAD_FILE, "%s: %s", outputs[i].target, strerror(errno));
    for (int i = 0; i < count; i++)
        if (outputs[i].temporary && rename(outputs[i].temporary, outputs[i].target))
            die(BAD_FILE, "%s: %s", outputs[i].target, strerror(errno));
}
