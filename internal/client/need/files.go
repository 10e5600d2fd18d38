package need

import (
	"path"
	"strings"
)

var (
	imageExtensions    = strings.Fields("png apng jpg jpeg gif webp avif svg ico bmp")
	styleExtensions    = strings.Fields("css woff woff2 ttf otf")
	mediaExtensions    = strings.Fields("mp4 m4v m4a m4s mov webm mp3 aac ogg opus flac wav m3u8 mpd ts vtt")
	calendarExtensions = strings.Fields("ics ical icalendar ifb vcs")
	pageExtensions     = strings.Fields("html htm shtml xhtml php phtml asp aspx jsp cfm cgi do")
	downloadExtensions = strings.Fields(`iso img raw qcow2 vmdk vdi vhd vhdx ova zip 7z rar tar gz tgz bz2 xz txz zst lz lz4
		exe msi msix dmg pkg deb rpm apk appimage flatpak snap jar whl bin run pdf epub mkv avi wmv flv m4b gguf safetensors
		torrent metalink meta4 zsync sig asc sha256 sha512 md5`)
)

// IsMediaFile reports whether the path is that of audio, video or their playlists.
func (r Request) IsMediaFile() bool { return r.hasExtension(mediaExtensions) }

// IsStaticFile reports whether the path ends like a file other than a page, and no query can ask for something else.
func (r Request) IsStaticFile() bool {
	return r.Query == "" && path.Ext(r.path) != "" && !r.hasExtension(pageExtensions)
}

func (r Request) isImage() bool { return r.hasExtension(imageExtensions) }

func (r Request) isDownload() bool { return r.hasExtension(downloadExtensions) || r.IsMediaFile() }
