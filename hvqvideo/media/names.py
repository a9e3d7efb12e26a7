"""What a file's suffix says that it holds."""

VIDEO_SUFFIXES = {
    *(".mp4", ".m4v", ".mov", ".qt", ".3gp", ".3g2", ".f4v", ".mkv", ".webm", ".avi", ".divx"),
    *(".ts", ".mts", ".m2ts", ".m2t", ".mpg", ".mpeg", ".m2v", ".vob", ".mod", ".tod", ".mxf"),
    *(".flv", ".wmv", ".asf", ".ogv", ".rm", ".rmvb", ".dv", ".nut", ".ivf", ".gif", ".apng"),
    *(".264", ".h264", ".265", ".h265", ".hevc", ".obu", ".mjpg", ".mjpeg", ".y4m"),
}
PICTURE_SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".ppm", ".webp", ".avif", ".heic", ".heif")
}
PAGE_SUFFIXES = (".html", ".htm")
# An .hvq stream under one of these names would only mislead.
FOREIGN_SUFFIXES = {
    *VIDEO_SUFFIXES,
    *PICTURE_SUFFIXES,
    *PAGE_SUFFIXES,
    *(".m1v", ".mpe", ".av1", ".vvc", ".yuv", ".rgb", ".swf", ".m3u8", ".mpd", ".m4s"),
    *(".jxl", ".jp2", ".jfif", ".pgm", ".pnm", ".tga", ".exr", ".dpx", ".ico", ".svg"),
    *(".wav", ".mp3", ".mp2", ".aac", ".m4a", ".m4b", ".flac", ".ogg", ".oga", ".opus", ".mka"),
    *(".aif", ".aiff", ".ac3", ".eac3", ".wma", ".amr", ".au", ".caf", ".weba", ".pcm"),
    *(".srt", ".vtt", ".ass"),
}
NEUTRAL_SUFFIXES = {".hvq", "", ".tmp", ".temp", ".part", ".bin", ".dat", ".out", ".new"}
