/* An ordinary libavcodec loop: prints the time and a checksum of each picture of a file. */
#include <stdio.h>

#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libavutil/adler32.h>

static void show(const AVFrame *frame)
{
    AVAdler sum = 1;
    for (int y = 0; y < frame->height; y++)
        sum = av_adler32_update(sum, frame->data[0] + y * frame->linesize[0], frame->width);
    printf("%" PRId64 " %08x\n", frame->pts, (unsigned)sum);
}

int main(int argc, char **argv)
{
    AVFormatContext *input = NULL;
    if (argc != 2 || avformat_open_input(&input, argv[1], NULL, NULL) < 0)
        return 1;
    const int video = av_find_best_stream(input, AVMEDIA_TYPE_VIDEO, -1, -1, NULL, 0);
    if (video < 0)
        return 1;
    const AVCodecParameters *parameters = input->streams[video]->codecpar;
    AVCodecContext *decoder = avcodec_alloc_context3(avcodec_find_decoder(parameters->codec_id));
    if (avcodec_parameters_to_context(decoder, parameters) < 0 || avcodec_open2(decoder, NULL, NULL) < 0)
        return 1;

    AVPacket *packet = av_packet_alloc();
    AVFrame *frame = av_frame_alloc();
    for (int more = 1; more; av_packet_unref(packet)) {
        more = av_read_frame(input, packet) >= 0;
        if (more && packet->stream_index != video)
            continue;
        avcodec_send_packet(decoder, more ? packet : NULL);
        while (avcodec_receive_frame(decoder, frame) >= 0)
            show(frame);
    }
    avcodec_free_context(&decoder);
    av_frame_free(&frame);
    av_packet_free(&packet);
    avformat_close_input(&input);
    return 0;
}
