/* The command line, and the loop that reads the stream. */
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "avdec.h"

static const char USAGE[] =
    "Decodes a damaged H.264 or HEVC Annex B stream, repairing it in the prediction loop.\n\n"
    "Usage: framemend-avdec [OPTIONS] LOSSY.264 OUT.y4m    (- is standard input or output)\n\n"
    "  --method M     best, fast, spare, copy or spatial [default: best]\n"
    "  --threads N    Threads to repair with [default: 1]\n"
    "  --report FILE  Write a JSON object for each picture, a line each\n\n"
    "Example:\n  framemend-avdec recording.264 recovered.y4m --report report.jsonl";

static int method_named(const char *name)
{
    static const char *const names[] = {
        [FRAMEMEND_METHOD_BEST] = "best",   [FRAMEMEND_METHOD_FAST] = "fast",
        [FRAMEMEND_METHOD_SPARE] = "spare", [FRAMEMEND_METHOD_COPY] = "copy",
        [FRAMEMEND_METHOD_SPATIAL] = "spatial",
    };
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (!strcmp(name, names[i]))
            return (int)i;
    die(BAD_USAGE, "the methods are best, fast, spare, copy and spatial, not '%s'", name);
}

static uint32_t thread_count(const char *text)
{
    char *end;
    long count = strtol(text, &end, 10);
    if (*end || count < 1 || count > 256)
        die(BAD_USAGE, "--threads is 1 to 256, not '%s'", text);
    return (uint32_t)count;
}

/* The stream is the only copy of the recording, so no output may replace it. */
static FILE *create(const char *path, FILE *input)
{
    struct stat source, target;
    if (!fstat(fileno(input), &source) && !stat(path, &target) && S_ISREG(target.st_mode) &&
        source.st_dev == target.st_dev && source.st_ino == target.st_ino)
        die(BAD_USAGE, "%s is the input, and would be overwritten", path);
    return output_open(path);
}

static void decode_file(Decoder *decoder, FILE *input)
{
    static uint8_t bytes[1 << 16];
    FramemendStream *stream;
    FramemendCoded coded = {.size = sizeof coded};
    int status = framemend_stream_open(&stream);
    for (size_t len = 1, offset = 0; len && status >= 0; offset += len) {
        len = fread(bytes, 1, sizeof bytes, input);
        if (ferror(input))
            die(BAD_FILE, "%s: %s", decoder->name, strerror(errno));
        if (!offset && len >= 8 && (!memcmp(bytes + 4, "ftyp", 4) || !memcmp(bytes, "\x1a\x45\xdf\xa3", 4)))
            die(BAD_DATA, "%s is a container. Take the stream out of it: ffmpeg -i FILE -an -c:v copy stream.264",
                decoder->name);
        status = framemend_stream_push(stream, bytes, len);
        while (status == FRAMEMEND_OK && !(status = framemend_stream_next(stream, decoder->context, &coded))) {
            if (coded.warnings)
                fprintf(stderr, "framemend-avdec: warning: %s: %s\n", decoder->name, coded.warnings);
            decoder_decode(decoder, &coded);
        }
    }
    if (status < 0)
        die(BAD_DATA, "%s: %s", decoder->name, framemend_last_error());
    framemend_stream_close(stream);
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"method", required_argument, NULL, 'm'}, {"threads", required_argument, NULL, 't'},
        {"report", required_argument, NULL, 'r'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},      {0},
    };
    FramemendSettings settings = {.size = sizeof settings};
    const char *report = NULL;
    for (int option; (option = getopt_long(argc, argv, "hV", options, NULL)) != -1;) {
        switch (option) {
        case 'm': settings.method = method_named(optarg); break;
        case 't': settings.threads = thread_count(optarg); break;
        case 'r': report = optarg; break;
        case 'h': return puts(USAGE) < 0;
        case 'V': return printf("framemend-avdec %s\n", framemend_version()) < 0;
        default: die(BAD_USAGE, "see --help");
        }
    }
    if (argc - optind != 2 || (report && !strcmp(report, argv[optind + 1])))
        die(BAD_USAGE, "give a stream and an output, and another file for the report\n\n%s", USAGE);

    Decoder decoder = {.name = argv[optind]};
    FILE *input = strcmp(decoder.name, "-") ? fopen(decoder.name, "rb") : stdin;
    if (!input)
        die(BAD_FILE, "%s: %s", decoder.name, strerror(errno));
    decoder.y4m.file = create(argv[optind + 1], input);
    decoder.report = report ? create(report, input) : NULL;

    decoder_open(&decoder, settings);
    decode_file(&decoder, input);
    decoder_close(&decoder);
    fclose(input);
    if (!decoder.y4m.frames)
        die(BAD_DATA, "%s has no H.264 or HEVC pictures: is it an Annex B stream with its parameter sets?",
            decoder.name);
    outputs_commit();
    fprintf(stderr, "repaired %ld macroblocks in %ld of %d pictures; %ld pictures doubtful\n", decoder.lost_blocks,
            decoder.damaged, decoder.y4m.frames, decoder.doubtful);
    return 0;
}
