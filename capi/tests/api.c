/* The C interface as a host sees it. capi/check runs this under Valgrind. */
#include <framemend.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WIDTH = 64, HEIGHT = 48, BLOCKS = 12, LUMA = WIDTH * HEIGHT, BYTES = LUMA * 3 / 2 };

static int passed, failed, released;

#define CHECK(condition) \
    ((condition) ? passed++ : (fprintf(stderr, "line %d: %s (%s)\n", __LINE__, #condition, framemend_last_error()), failed++))
#define REFUSED(call, why) CHECK((call) == FRAMEMEND_ERROR_INVALID && strstr(framemend_last_error(), why))

static const uint8_t ALL_LOST[BLOCKS] = {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};

/* On the heap and without slack, so that Valgrind sees any stray access. A negative value leaves it
 * uninitialised, so that Valgrind sees any use of lost samples too. */
static FramemendPicture flat(int value)
{
    uint8_t *data = malloc(BYTES);
    if (value >= 0)
        memset(data, value, BYTES);
    return (FramemendPicture){.size = sizeof(FramemendPicture), .width = WIDTH, .height = HEIGHT,
                              .data = {data, data + LUMA, data + LUMA * 5 / 4},
                              .stride = {WIDTH, WIDTH / 2, WIDTH / 2}, .opaque = data};
}

static int is_flat(const FramemendPicture *picture, int value)
{
    return picture->data[0][0] == value && !memcmp(picture->data[0], picture->data[0] + 1, BYTES - 1);
}

static void release(void *opaque)
{
    released++;
    free(opaque);
}

static void copies_and_a_late_spare(void)
{
    /* Picture 5 has the whole of picture 4 as its spare. */
    static const uint8_t sei[] = {0x06, 0x08, 0x02, 0x33, 0xc0, 0x80}, broken[] = {0x06, 0x08, 0x01, 0x00, 0x80};
    FramemendContext *context;
    CHECK(framemend_open(&context, NULL) == FRAMEMEND_OK);
    FramemendPicture picture = flat(40);
    FramemendReport report = {.size = sizeof report};
    FramemendInfo info = {.size = sizeof info, .time = 0, .number = 4, .max_number = 16};
    CHECK(framemend_conceal(context, &picture, &info, NULL, 0, &report) == FRAMEMEND_OK && report.confidence == 100);
    memset(picture.data[0], 200, BYTES);
    info = (FramemendInfo){.size = sizeof info, .time = 1, .flags = FRAMEMEND_INFO_DISPOSABLE};
    CHECK(framemend_conceal(context, &picture, &info, NULL, 0, NULL) == FRAMEMEND_OK);
    free(picture.opaque);

    picture = flat(-1);
    info = (FramemendInfo){.size = sizeof info, .time = 2, .number = 5, .max_number = 16};
    CHECK(framemend_conceal(context, &picture, &info, ALL_LOST, BLOCKS, &report) == FRAMEMEND_OK);
    CHECK(is_flat(&picture, 200) && report.lost_blocks == BLOCKS && report.advice != FRAMEMEND_ADVICE_SHOW);

    FramemendChannel channel = {.size = sizeof channel, .sender_ssrc = 1, .media_ssrc = 2};
    FramemendBytes out;
    CHECK(framemend_feedback(context, &channel, 0, &out) == FRAMEMEND_OK);
    CHECK(out.len == 12 && !memcmp(out.data, "\x81\xce\0\2\0\0\0\1\0\0\0\2", 12));
    REFUSED(framemend_feedback(context, &channel, 0, &out), "awaits");

    int32_t repaired;
    CHECK(framemend_add_spare_sei(context, broken, sizeof broken, WIDTH, HEIGHT, 4, &repaired, NULL) == FRAMEMEND_ERROR_MALFORMED);
    CHECK(framemend_add_spare_sei(context, sei, sizeof sei, WIDTH, HEIGHT, 4, &repaired, &report) == FRAMEMEND_OK);
    CHECK(repaired == 5 && report.spare_blocks == BLOCKS && report.advice == FRAMEMEND_ADVICE_SHOW);
    CHECK(framemend_fetch(context, 5, &picture) == FRAMEMEND_OK && is_flat(&picture, 40));
    REFUSED(framemend_fetch(context, 9, &picture), "not kept");
    framemend_close(context);
    free(picture.opaque);
}

static void lent_pictures_are_each_released_once(void)
{
    FramemendSettings settings = {.size = sizeof settings, .references = 2, .threads = 2, .release = release};
    FramemendContext *context;
    CHECK(framemend_open(&context, &settings) == FRAMEMEND_OK);
    for (int i = 0; i < 5; i++) {
        FramemendPicture picture = flat(i < 4 ? 70 : -1);
        REFUSED(framemend_conceal(context, &picture, NULL, ALL_LOST, BLOCKS - 1, NULL), "11 entries");
        CHECK(framemend_conceal(context, &picture, NULL, i < 4 ? NULL : ALL_LOST, BLOCKS, NULL) == FRAMEMEND_OK);
        CHECK(is_flat(&picture, 70) && released == (i < 2 ? 0 : i - 1));
        REFUSED(framemend_conceal(context, &picture, NULL, NULL, 0, NULL), "shares memory");
    }
    CHECK(framemend_flush(context) == FRAMEMEND_OK && released == 5);
    framemend_close(context);
    CHECK(released == 5);
}

static void references_for_one_call_and_vectors(FramemendContext *context)
{
    FramemendPicture reference = flat(10), picture = flat(10);
    reference.data[0][16 * WIDTH + 40] = 99;
    const FramemendPicture *references[] = {&reference};
    const int64_t times[] = {6};
    FramemendMotion motion[BLOCKS] = {[5] = {6, {{96, 0}, {0, 0}, {0, 0}, {0, 0}}, FRAMEMEND_MOTION_INTER}};
    uint8_t loss[BLOCKS] = {0};
    loss[5] = framemend_partition_loss(FRAMEMEND_PARTITIONS_H264, 2, FRAMEMEND_MOTION_INTER);
    FramemendInfo info = {.size = sizeof info, .time = 8, .motion = motion,
                          .references = references, .reference_times = times, .reference_count = 1};
    FramemendReport report = {.size = sizeof report};
    CHECK(framemend_conceal(context, &picture, &info, loss, BLOCKS, &report) == FRAMEMEND_OK);
    CHECK(report.vector_blocks == 1 && picture.data[0][16 * WIDTH + 16] == 99);
    motion[0].kind = 3;
    REFUSED(framemend_conceal(context, &picture, &info, loss, BLOCKS, NULL), "kind of motion");
    free(reference.opaque);
    free(picture.opaque);
}

static void kernels_and_paint(FramemendContext *context)
{
    FramemendPicture a = flat(10), b = flat(13);
    uint32_t sads[BLOCKS];
    uint8_t mask[BLOCKS] = {[1] = 1}, loss[BLOCKS];
    CHECK(framemend_copy_blocks(context, &a, &b, mask, BLOCKS) == FRAMEMEND_OK);
    CHECK(framemend_sad_map(context, &a, &b, sads, BLOCKS) == FRAMEMEND_OK && sads[0] == 768 && sads[1] == 0);
    CHECK(framemend_paint(&a) == FRAMEMEND_OK && framemend_copy_blocks(context, &a, &b, mask, BLOCKS) == FRAMEMEND_OK);
    CHECK(framemend_find_loss(&a, loss, BLOCKS) == FRAMEMEND_OK && loss[0] && !loss[1] && loss[11]);
    CHECK(framemend_copy_blocks(context, &a, &b, NULL, 0) == FRAMEMEND_OK && is_flat(&a, 13));
    mask[0] = 2;
    REFUSED(framemend_copy_blocks(context, &a, &b, mask, BLOCKS), "a 0 or a 1");
    REFUSED(framemend_copy_blocks(context, &a, &a, NULL, 0), "shares memory");
    b.width = 32;
    REFUSED(framemend_sad_map(context, &a, &b, sads, BLOCKS), "32x48");
    free(a.opaque);
    free(b.opaque);
}

static void messages(FramemendContext *context)
{
    FramemendBytes out;
    CHECK(framemend_reference_check((const uint16_t[]){14, 10}, 2) == 0xa45);
    CHECK(framemend_acknowledge(context, 14, 3, 5, -1, &out) == FRAMEMEND_OK && out.len == 3 && !memcmp(out.data, "\xc0\x70\x30", 3));
    CHECK(framemend_parameter_set_crc(context, (const uint8_t *)"\x68\xce", 2, &out) == FRAMEMEND_OK && out.len == 4);
    FramemendStream *stream;
    FramemendCoded coded = {.size = sizeof coded};
    CHECK(framemend_stream_open(&stream) == FRAMEMEND_OK && framemend_stream_push(stream, (const uint8_t *)"junk", 4) == FRAMEMEND_OK);
    CHECK(framemend_stream_push(stream, NULL, 0) == FRAMEMEND_OK && framemend_stream_next(stream, context, &coded) == FRAMEMEND_AGAIN);
    REFUSED(framemend_stream_next(stream, context, NULL), "coded is null");
    framemend_stream_close(stream);
}

/* A 64x48 IDR slice in two fragments, of which the second is lost, and the start of the next picture. */
static void damage_is_inherited_until_a_keyframe(void)
{
    static const uint8_t lost[BLOCKS] = {[5] = FRAMEMEND_LOSS_ALL}, none[BLOCKS];
    uint8_t damaged[BLOCKS];
    FramemendContext *context;
    CHECK(framemend_open(&context, NULL) == FRAMEMEND_OK);
    FramemendPicture picture = flat(40);
    for (int i = 0; i < 4; i++) {
        FramemendInfo info = {.size = sizeof info, .time = i, .number = i, .max_number = 16, .flags = i % 3 ? 0 : FRAMEMEND_INFO_INTRA};
        CHECK(!framemend_conceal(context, &picture, &info, i == 1 ? lost : NULL, BLOCKS, NULL));
        CHECK(!framemend_damaged(context, damaged, BLOCKS) && !memcmp(damaged, i % 3 ? lost : none, BLOCKS));
    }
    REFUSED(framemend_damaged(context, damaged, 3), "macroblocks");
    framemend_close(context);
    free(picture.opaque);
}

static void rtp(void)
{
    static const uint8_t first[] = {0x80, 96, 0, 1, 0, 0, 0, 90, 0, 0, 0, 7, 0x7c, 0x85, 0x88, 0x84, 0x0f, 0xff};
    static const uint8_t next[] = {0x80, 0x80 | 96, 0, 3, 0, 0, 14, 106, 0, 0, 0, 7, 0x41, 0x9a, 0x22, 0x8d, 0x80};
    FramemendTransport transport = {.size = sizeof transport, .parameters = "sprop-parameter-sets=Z0IACtoR5A==,aM48gA=="};
    FramemendStream *stream;
    FramemendCoded coded = {.size = sizeof coded};
    FramemendArrival arrival = {.size = sizeof arrival};
    FramemendSlice slice = {.size = sizeof slice};
    CHECK(framemend_stream_open_transport(&stream, &transport) == FRAMEMEND_OK);
    CHECK(!framemend_stream_push(stream, first, sizeof first) && !framemend_stream_push(stream, next, sizeof next));
    CHECK(framemend_stream_waiting(stream) == 1 && framemend_stream_next(stream, NULL, &coded) == FRAMEMEND_AGAIN);
    CHECK(!framemend_stream_give_up(stream) && !framemend_stream_waiting(stream));
    for (int picture = 0; picture < 2; picture++) {
        CHECK(!framemend_stream_next(stream, NULL, &coded) && !coded.missing);
        CHECK(!framemend_stream_arrival(stream, &arrival) && arrival.timestamp == 90 + 3600 * picture);
        CHECK(!framemend_stream_slice(stream, 0, &slice) && slice.cut == !picture && slice.len == 5);
        CHECK(framemend_stream_slice(stream, 1, &slice) == FRAMEMEND_AGAIN);
    }
    CHECK(strstr(coded.warnings, "1 packet is missing"));
    framemend_stream_close(stream);
    transport.kind = 9;
    REFUSED(framemend_stream_open_transport(&stream, &transport), "transport");
}

static void mistakes_are_errors(FramemendContext *context)
{
    FramemendContext *other;
    FramemendPicture good = flat(0), bad;
#define REFUSED_WITH(change, why) (bad = good, bad.change, REFUSED(framemend_conceal(context, &bad, NULL, NULL, 0, NULL), why))
    REFUSED_WITH(size = 0, "picture.size");
    REFUSED_WITH(width = 0, "0x48");
    REFUSED_WITH(height = 16385, "16385");
    REFUSED_WITH(chroma = 4, "chroma");
    REFUSED_WITH(layout = -1, "layout");
    REFUSED_WITH(depth = 7, "depth");
    REFUSED_WITH(stride[0] = WIDTH - 1, "stride[0]");
    REFUSED_WITH(stride[1] = -WIDTH, "stride[1]");
    REFUSED_WITH(stride[0] = PTRDIFF_MAX, "stride[0]");
    REFUSED_WITH(data[2] = NULL, "data[2]");
    REFUSED_WITH(data[1] = good.data[0], "overlaps");
    REFUSED(framemend_conceal(NULL, &good, NULL, NULL, 0, NULL), "context is null");
    REFUSED(framemend_conceal(context, NULL, NULL, NULL, 0, NULL), "picture is null");
    REFUSED(framemend_conceal(context, &good, NULL, (const uint8_t[BLOCKS]){4}, BLOCKS, NULL), "kind of loss");
    REFUSED(framemend_conceal(context, &good, &(FramemendInfo){.size = sizeof(FramemendInfo), .flags = 8}, NULL, 0, NULL), "flags");
    REFUSED(framemend_open(NULL, NULL), "null");
    REFUSED(framemend_open(&other, &(FramemendSettings){.size = sizeof(FramemendSettings), .method = 9}), "method");
    REFUSED(framemend_open(&other, &(FramemendSettings){.size = sizeof(FramemendSettings), .cpu = 6}), "CPU level");
    const int foreign = framemend_cpu(context) == FRAMEMEND_CPU_NEON ? FRAMEMEND_CPU_AVX2 : FRAMEMEND_CPU_NEON;
    CHECK(framemend_open(&other, &(FramemendSettings){.size = sizeof(FramemendSettings), .cpu = foreign}) == FRAMEMEND_ERROR_UNSUPPORTED);
    CHECK(other == NULL);
    framemend_close(NULL);
    free(good.opaque);
}

static void a_later_headers_struct_is_taken(void)
{
    struct { FramemendSettings known; int added; } later = {{.size = sizeof later, .cpu = FRAMEMEND_CPU_SCALAR}, 1};
    FramemendContext *context;
    CHECK(framemend_open(&context, &later.known) == FRAMEMEND_OK && framemend_cpu(context) == FRAMEMEND_CPU_SCALAR);
    framemend_close(context);
}

static void an_earlier_headers_struct_is_taken(FramemendContext *context)
{
    FramemendPicture picture = flat(0);
    const size_t size = offsetof(FramemendReport, reserved);
    FramemendReport *report = malloc(size);
    memcpy(report, &size, sizeof size);
    CHECK(framemend_conceal(context, &picture, NULL, ALL_LOST, BLOCKS, report) == FRAMEMEND_OK);
    CHECK(report->size == size && report->lost_blocks == BLOCKS);
    free(report);
    free(picture.opaque);
}

static void feedback_outlasts_a_refusal_and_not_a_flush(void)
{
    FramemendContext *context;
    FramemendPicture picture = flat(0);
    FramemendChannel channel = {.size = sizeof channel, .round_trip = 100, .sender_ssrc = 1, .media_ssrc = 2,
                                .format = FRAMEMEND_FEEDBACK_RTCP_COMPOUND, .cname = ""};
    FramemendBytes out;
    CHECK(!framemend_open(&context, NULL) && !framemend_conceal(context, &picture, NULL, ALL_LOST, BLOCKS, NULL));
    REFUSED(framemend_conceal(context, &picture, NULL, (const uint8_t[BLOCKS]){4}, BLOCKS, NULL), "kind of loss");
    REFUSED(framemend_feedback(context, &channel, 0, &out), "CNAME");
    channel.cname = "ab";
    CHECK(framemend_feedback(context, &channel, 0, &out) == FRAMEMEND_OK && out.len == 36);
    CHECK(!memcmp(out.data, "\x80\xc9\0\1\0\0\0\1" "\x81\xca\0\3\0\0\0\1\1\2ab\0\0\0\0" "\x81\xce\0\2\0\0\0\1\0\0\0\2", 36));

    CHECK(!framemend_conceal(context, &picture, NULL, ALL_LOST, BLOCKS, NULL) && !framemend_flush(context));
    REFUSED(framemend_feedback(context, &channel, 1, &out), "awaits");
    /* Within the round trip of the request before the seek. */
    CHECK(!framemend_conceal(context, &picture, NULL, ALL_LOST, BLOCKS, NULL));
    CHECK(framemend_feedback(context, &channel, 2, &out) == FRAMEMEND_OK);
    framemend_close(context);
    free(picture.opaque);
}

static void a_picture_that_is_not_kept_is_released(void)
{
    FramemendContext *context;
    FramemendPicture reference = flat(10), picture = flat(-1);
    FramemendInfo info = {.size = sizeof info, .time = 1, .references = (const FramemendPicture *[]){&reference},
                          .reference_times = (const int64_t[]){0}, .reference_count = 1};
    released = 0;
    CHECK(!framemend_open(&context, &(FramemendSettings){.size = sizeof(FramemendSettings), .release = release}));
    CHECK(!framemend_conceal(context, &picture, &info, ALL_LOST, BLOCKS, NULL) && released == 1);
    framemend_close(context);
    free(reference.opaque);
}

static void u_and_v_may_share_rows(void)
{
    FramemendContext *context;
    FramemendPicture picture = flat(50);
    uint8_t *chroma = picture.data[1];
    for (int i = 0; i < LUMA / 2; i++)
        chroma[i] = i % WIDTH < WIDTH / 2 ? 60 : 70;
    picture.data[1] = chroma + WIDTH / 2, picture.data[2] = chroma;
    picture.stride[1] = picture.stride[2] = WIDTH;
    CHECK(!framemend_open(&context, NULL) && !framemend_conceal(context, &picture, NULL, NULL, 0, NULL));
    memset(picture.opaque, 0, BYTES);
    CHECK(!framemend_conceal(context, &picture, NULL, ALL_LOST, BLOCKS, NULL));
    CHECK(chroma[WIDTH / 2 - 1] == 60 && chroma[WIDTH / 2] == 70 && chroma[LUMA / 2 - 1] == 70);
    picture.data[1]--;
    REFUSED(framemend_conceal(context, &picture, NULL, NULL, 0, NULL), "overlaps");
    framemend_close(context);
    free(picture.opaque);
}

int main(void)
{
    FramemendContext *context;
    CHECK(strchr(framemend_version(), '.') && framemend_open(&context, NULL) == FRAMEMEND_OK);
    if (failed)
        return 1;
    copies_and_a_late_spare();
    lent_pictures_are_each_released_once();
    references_for_one_call_and_vectors(context);
    kernels_and_paint(context);
    messages(context);
    damage_is_inherited_until_a_keyframe();
    rtp();
    mistakes_are_errors(context);
    a_later_headers_struct_is_taken();
    an_earlier_headers_struct_is_taken(context);
    feedback_outlasts_a_refusal_and_not_a_flush();
    a_picture_that_is_not_kept_is_released();
    u_and_v_may_share_rows();
    framemend_close(context);
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
