//go:build !linux

package disk

import "os"

func syncData(f *os.File) error { return f.Sync() }

func startWriteback(*os.File, int64, int64) {}
