/* The return codes of framemend_av.h, and its RTP input. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <framemend_av.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), exit(1)))

/* A 64x48 Baseline stream: its parameter sets, a grey IDR picture, and a skipped picture numbered 2. */
static uint8_t sets[] = {0, 0, 1, 0x67, 0x42, 0, 0x0a, 0xda, 0x11, 0xe4, 0, 0, 1, 0x68, 0xce, 0x3c, 0x80};
static uint8_t key[] = {0x80, 0x80 | 96, 0, 1, 0, 0, 0, 0, 0, 0, 0, 7, 0x65, 0x88, 0x84, 0xa2, 0x72, 0x72, 0x72, 0x72,
                        0x72, 0x72, 0x72, 0x72, 0x72, 0x72, 0x72, 0x78};
static uint8_t later[] = {0x80, 0x80 | 96, 0, 3, 0, 0, 28, 32, 0, 0, 0, 7, 0x41, 0x9a, 0x42, 0x86, 0xc0};

int main(void)
{
    FramemendAv *decoder;
    AVCodecParameters parameters = {.codec_id = AV_CODEC_ID_VP8, .extradata = sets, .extradata_size = sizeof sets};
    FramemendAvOptions options = {.size = sizeof options, .method = "slow", .rtp = 1, .follow_damage = 1};
    FramemendAvReport report = {.size = sizeof report};
    AVFrame *frame = av_frame_alloc();
    CHECK(framemend_av_open(&decoder, &parameters, NULL) == AVERROR_DECODER_NOT_FOUND && !decoder);
    parameters.codec_id = AV_CODEC_ID_H264;
    CHECK(framemend_av_open(&decoder, &parameters, &options) == AVERROR(EINVAL) && strstr(framemend_av_last_error(), "fast"));
    options.method = "fast";
    CHECK(framemend_av_open(&decoder, &parameters, &options) == 0);

    for (int round = 0; round < 2; round++) {
        CHECK(framemend_av_receive_frame(decoder, frame, NULL) == AVERROR(EAGAIN));
        CHECK(framemend_av_send_packet(decoder, &(AVPacket){.data = key, .size = sizeof key}) == 0);
        CHECK(framemend_av_send_packet(decoder, &(AVPacket){.data = later, .size = sizeof later}) == 0);
        CHECK(framemend_av_send_packet(decoder, NULL) == 0 && framemend_av_send_packet(decoder, NULL) == AVERROR_EOF);
        for (int picture = 0; picture < 3; picture++) {
            CHECK(framemend_av_receive_frame(decoder, frame, &report) == 0 && frame->pts == 3600 * picture);
            CHECK(report.blocks == 12 && report.lost_blocks == (picture == 1 ? 12 : 0) && report.inherited == (picture == 2));
            CHECK(report.columns == 4 && report.rows == 3 && report.damaged[11] == (picture > 0));
            CHECK(frame->width == 64 && frame->data[0][0] == 128);
        }
        CHECK(framemend_av_receive_frame(decoder, frame, NULL) == AVERROR_EOF && framemend_av_flush(decoder) == 0);
    }
    CHECK(framemend_av_send_packet(NULL, NULL) == AVERROR(EINVAL));
    framemend_av_close(&decoder);
    CHECK(!decoder);
    framemend_av_close(&decoder);
    av_frame_free(&frame);
    return 0;
}
