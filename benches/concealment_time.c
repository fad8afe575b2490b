/* Decodes an H.264 stream, and prints the CPU seconds that libavcodec spent concealing each picture.
 * Link it statically with --wrap=ff_er_frame_end: that one call is all of the concealment. */
#include <libavcodec/avcodec.h>
#include <stdio.h>
#include <time.h>

extern const AVCodec ff_h264_decoder;
void __real_ff_er_frame_end(void *, void *);

void __wrap_ff_er_frame_end(void *context, void *argument)
{
    clock_t start = clock();
    __real_ff_er_frame_end(context, argument);
    printf("%f\n", (double)(clock() - start) / CLOCKS_PER_SEC);
}

int main(void)
{
    static uint8_t bytes[(1 << 16) + AV_INPUT_BUFFER_PADDING_SIZE];
    av_log_set_level(AV_LOG_QUIET);
    AVCodecContext *codec = avcodec_alloc_context3(&ff_h264_decoder);
    AVCodecParserContext *parser = av_parser_init(AV_CODEC_ID_H264);
    AVPacket *packet = av_packet_alloc();
    AVFrame *frame = av_frame_alloc();
    if (!parser || avcodec_open2(codec, &ff_h264_decoder, NULL) < 0)
        return 1;
    for (int len = 1; len;) {
        len = fread(bytes, 1, 1 << 16, stdin);
        int used = 0;
        do {
            used += av_parser_parse2(parser, codec, &packet->data, &packet->size, bytes + used, len - used, 0, 0, 0);
            if (packet->size)
                avcodec_send_packet(codec, packet);
            while (!avcodec_receive_frame(codec, frame))
                continue;
        } while (used < len);
    }
    return 0;
}
