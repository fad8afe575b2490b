/* Encodes raw 64x48 4:2:0 from standard input: openh264 LAYERS LONG_TERM KEYFRAME_INTERVAL */
#include <stdio.h>
#include <stdlib.h>

#include <wels/codec_api.h>

enum { WIDTH = 64, HEIGHT = 48, LUMA = WIDTH * HEIGHT };

int main(int argc, char **argv)
{
    ISVCEncoder *encoder;
    SEncParamExt settings;
    if (argc != 4 || WelsCreateSVCEncoder(&encoder) || (*encoder)->GetDefaultParams(encoder, &settings))
        return 1;
    settings.iPicWidth = settings.sSpatialLayers[0].iVideoWidth = WIDTH;
    settings.iPicHeight = settings.sSpatialLayers[0].iVideoHeight = HEIGHT;
    settings.fMaxFrameRate = settings.sSpatialLayers[0].fFrameRate = 25;
    settings.iRCMode = RC_OFF_MODE;
    settings.bEnableFrameSkip = settings.bEnableSceneChangeDetect = 0;
    settings.iTemporalLayerNum = atoi(argv[1]);
    settings.bEnableLongTermReference = atoi(argv[2]);
    settings.uiIntraPeriod = (unsigned)atoi(argv[3]);
    if ((*encoder)->InitializeExt(encoder, &settings))
        return 1;

    static unsigned char samples[LUMA * 3 / 2];
    SSourcePicture picture = {.iColorFormat = videoFormatI420,
                              .iStride = {WIDTH, WIDTH / 2, WIDTH / 2},
                              .pData = {samples, samples + LUMA, samples + LUMA * 5 / 4},
                              .iPicWidth = WIDTH,
                              .iPicHeight = HEIGHT};
    for (; fread(samples, sizeof samples, 1, stdin) == 1; picture.uiTimeStamp += 40) {
        SFrameBSInfo coded = {0};
        if ((*encoder)->EncodeFrame(encoder, &picture, &coded))
            return 1;
        for (const SLayerBSInfo *layer = coded.sLayerInfo; layer < coded.sLayerInfo + coded.iLayerNum; layer++) {
            size_t len = 0;
            for (int unit = 0; unit < layer->iNalCount; unit++)
                len += (size_t)layer->pNalLengthInByte[unit];
            fwrite(layer->pBsBuf, 1, len, stdout);
        }
    }
    WelsDestroySVCEncoder(encoder);
    return 0;
}
