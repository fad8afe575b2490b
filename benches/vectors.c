/* Writes the vectors of an H.264 stream without B pictures to standard output. For each macroblock
 * of each picture they are four pairs of 16-bit numbers in quarter samples, or INT16_MIN if it is intra. */
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libavutil/motion_vector.h>

static void write_vectors(const AVFrame *frame)
{
    int columns = (frame->width + 15) / 16, blocks = columns * ((frame->height + 15) / 16);
    int16_t (*vectors)[4][2] = av_malloc_array(blocks, sizeof *vectors);
    for (int i = 0; i < 8 * blocks; i++)
        ((int16_t *)vectors)[i] = INT16_MIN;
    const AVFrameSideData *side = av_frame_get_side_data(frame, AV_FRAME_DATA_MOTION_VECTORS);
    for (size_t i = 0; side && i < side->size / sizeof(AVMotionVector); i++) {
        const AVMotionVector *part = (const AVMotionVector *)side->data + i;
        for (int y = part->dst_y - part->h / 2; y < part->dst_y + part->h / 2; y += 8)
            for (int x = part->dst_x - part->w / 2; x < part->dst_x + part->w / 2; x += 8) {
                int16_t *vector = vectors[y / 16 * columns + x / 16][y / 8 % 2 * 2 + x / 8 % 2];
                vector[0] = part->motion_x;
                vector[1] = part->motion_y;
            }
    }
    fwrite(vectors, sizeof *vectors, blocks, stdout);
    av_free(vectors);
}

int main(int argc, char **argv)
{
    AVFormatContext *file = NULL;
    AVCodecContext *codec = avcodec_alloc_context3(avcodec_find_decoder(AV_CODEC_ID_H264));
    AVPacket *packet = av_packet_alloc();
    AVFrame *frame = av_frame_alloc();
    codec->export_side_data = AV_CODEC_EXPORT_DATA_MVS;
    if (argc != 2 || avformat_open_input(&file, argv[1], NULL, NULL) < 0 || avcodec_open2(codec, NULL, NULL) < 0)
        return 1;
    for (int more = 1; more; av_packet_unref(packet)) {
        more = av_read_frame(file, packet) >= 0;
        avcodec_send_packet(codec, more ? packet : NULL);
        while (!avcodec_receive_frame(codec, frame))
            write_vectors(frame);
    }
    return 0;
}
