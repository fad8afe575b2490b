/* decoding h264|hevc stock|ours < IVF: prints the CPU seconds from each picture to the next.
 * The frames of the IVF file are pictures for stock libavcodec, and RTP packets for ours. */
#include <stdio.h>
#include <string.h>
#include <time.h>

#include <framemend_av.h>

enum { FILE_HEADER = 32, FRAME_HEADER = 12 };

static int read_frame(AVPacket *packet)
{
    uint32_t header[FRAME_HEADER / 4];
    av_packet_unref(packet);
    return fread(header, sizeof header, 1, stdin) && !av_new_packet(packet, header[0]) &&
           fread(packet->data, packet->size, 1, stdin);
}

int main(int count, char **arguments)
{
    char header[FILE_HEADER];
    if (count != 3 || !fread(header, sizeof header, 1, stdin))
        return 2;
    av_log_set_level(AV_LOG_QUIET);
    const AVCodec *codec = avcodec_find_decoder_by_name(arguments[1]);
    AVCodecContext *stock = avcodec_alloc_context3(codec);
    FramemendAv *ours = NULL;
    FramemendAvOptions options = {.size = sizeof options, .rtp = 1, .patience_ms = -1};
    if (strcmp(arguments[2], "stock") ? framemend_av_open(&ours, &(AVCodecParameters){.codec_id = codec->id}, &options)
                                      : avcodec_open2(stock, codec, NULL))
        return 1;

    AVPacket *packet = av_packet_alloc();
    AVFrame *frame = av_frame_alloc();
    clock_t last = clock();
    for (int more = 1; more;) {
        const AVPacket *next = (more = read_frame(packet)) ? packet : NULL;
        ours ? framemend_av_send_packet(ours, next) : avcodec_send_packet(stock, next);
        while (!(ours ? framemend_av_receive_frame(ours, frame, NULL) : avcodec_receive_frame(stock, frame))) {
            const clock_t now = clock();
            printf("%f\n", (double)(now - last) / CLOCKS_PER_SEC);
            last = now;
        }
    }
    return 0;
}
