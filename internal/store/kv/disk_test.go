package kv

import (
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

type diskWith struct {
	vfs.FS
	usage vfs.DiskUsage
}

func (d diskWith) GetDiskUsage(string) (vfs.DiskUsage, error) { return d.usage, nil }

func TestASixteenthOfTheDiskOr128MiBIsLeftFree(t *testing.T) {
	for total, reserve := range map[uint64]uint64{160 << 20: 10 << 20, 1 << 40: 128 << 20} {
		for free, want := range map[uint64]error{reserve: nil, reserve - 1: errDiskFull} {
			if err := newPatientDisk(diskWith{usage: vfs.DiskUsage{TotalBytes: total, AvailBytes: free}}, nil).checkRoom(""); !errors.Is(err, want) {
				t.Errorf("%d free of %d: %v", free, total, err)
			}
		}
	}
}
