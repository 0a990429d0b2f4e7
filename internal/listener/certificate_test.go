package listener

import (
	"bytes"
	"encoding/pem"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/groupserver/groupserver/internal/testcert"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newFiles(t *testing.T, logger *slog.Logger) (config Config, save func(cert, key string)) {
	dir := t.TempDir()
	config = Config{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem"), Logger: logger}
	return config, func(cert, key string) {
		must(t, os.WriteFile(config.CertFile, []byte(cert), 0o600))
		must(t, os.WriteFile(config.KeyFile, []byte(key), 0o600))
	}
}

func TestU9AHalfWrittenPairKeepsTheOldOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		config, save := newFiles(t, slog.New(slog.NewTextHandler(&log, nil)))
		old, oldKey := testcert.New(t)
		next, nextKey := testcert.New(t)
		save(old, oldKey)
		c, err := loadCertificate(config)
		must(t, err)
		go c.follow(t.Context())
		for _, step := range []struct{ cert, key, want, logs string }{
			{old, oldKey, old, "certificate in force"},
			{next, oldKey, old, "does not match"},
			{next, nextKey[:100], old, "keeping the certificate"},
			{next + old[:200], nextKey, old, "cut short"},
			{"", "", old, "keeping the certificate"},
			{"\x30\x82\x01", nextKey, old, "must be in PEM"},
			{"\uFEFF" + strings.ReplaceAll(next, "\n", "\r\n") + "\uFEFF" + old, nextKey, next, "certificate in force"},
		} {
			save(step.cert, step.key)
			time.Sleep(10 * rereadEvery)
			synctest.Wait()
			if want, _ := pem.Decode([]byte(step.want)); !bytes.Equal(c.current.Load().Certificate[0], want.Bytes) {
				t.Errorf("another certificate is in force where the log should say %q", step.logs)
			}
			if text := log.String(); strings.Count(text, "\n") != 1 || !strings.Contains(text, step.logs) || strings.Contains(text, nextKey[40:60]) {
				t.Errorf("want one line with %q, got:\n%s", step.logs, text)
			}
			log.Reset()
		}
	})
}

func TestABadPairIsRefusedAtTheStart(t *testing.T) {
	config, save := newFiles(t, slog.New(slog.DiscardHandler))
	cert, key := testcert.New(t)
	for cause, files := range map[string]pair{
		"switched":   {key, cert},
		"passphrase": {cert, strings.ReplaceAll(key, "PRIVATE", "ENCRYPTED PRIVATE")},
	} {
		save(files.chain, files.key)
		if _, err := Open(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
