package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/dev"
	"github.com/groupserver/groupserver/internal/settings"
	"github.com/groupserver/groupserver/internal/textfile"
)

// Longer files are refused.
const (
	maxTokenFile     = 64 << 10
	maxAuthorityFile = 4 << 20
)

// accessFlags say which gateways a client command uses, and how each side proves itself.
type accessFlags struct {
	urls                     []string
	token, tokenFile, caFile string
}

func (f *accessFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.urls, "url", []string{"ws://" + dev.DefaultListen}, "the gateway's `URL`; a comma list fails over")
	flags.StringVar(&f.token, "token", "", "present this `TOKEN` to the gateway; other users of this machine can see it on a command line")
	flags.StringVar(&f.tokenFile, "token-file", "", "present the token in `FILE`, which is read again before that token expires")
	flags.StringVar(&f.caFile, "tls-ca", "", "for wss:// and https://, trust the certificates in this PEM `FILE`, not the system's")
	settings.Either(flags, "token", "token-file")
}

type tokenSource = func(context.Context) (string, error)

// load reads the files. Each result is nil if its flags are not given.
func (f *accessFlags) load() (token tokenSource, trust *tls.Config, err error) {
	if f.caFile != "" {
		if trust, err = trustOnly(f.caFile); err != nil {
			return nil, nil, failure{fmt.Errorf("--tls-ca: %w", err)}
		}
	}
	switch {
	case f.token != "" && f.tokenFile != "":
		return nil, nil, errors.New("both --token and --token-file are given; choose one")
	case f.token != "":
		text, err := parseToken(f.token)
		if err != nil {
			return nil, nil, fmt.Errorf("--token: %w", err)
		}
		token = func(context.Context) (string, error) { return text, nil }
	case f.tokenFile != "":
		if token, err = followToken(f.tokenFile); err != nil {
			return nil, nil, failure{fmt.Errorf("--token-file: %w", err)}
		}
	}
	return token, trust, nil
}

func trustOnly(path string) (*tls.Config, error) {
	text, err := textfile.ReadPrivate(path, maxAuthorityFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the certificates, which must be in PEM: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(strings.ReplaceAll(text, "\uFEFF", ""))) {
		return nil, fmt.Errorf("%s holds no certificate; give a file with a block that begins -----BEGIN CERTIFICATE-----", path)
	}
	return &tls.Config{RootCAs: roots}, nil
}

// followToken keeps to the last good token while the file is being rewritten.
func followToken(path string) (tokenSource, error) {
	last, err := readToken(path)
	var mu sync.Mutex
	return func(context.Context) (string, error) {
		mu.Lock()
		defer mu.Unlock()
		if textfile.Rereadable(path) {
			if token, err := readToken(path); err == nil {
				last = token
			}
		}
		return last, nil
	}, err
}

func readToken(path string) (string, error) {
	text, err := textfile.ReadPrivate(path, maxTokenFile)
	if err != nil {
		return "", err
	}
	token, err := parseToken(text)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return token, nil
}

var (
	wholeToken = regexp.MustCompile(`^[\w-]+\.[\w-]+\.[\w-]*$`)
	// A token begins with {" in base64.
	tokenInText = regexp.MustCompile(`\beyJ[\w-]{8,}\.[\w.-]+`)
	// So 'groupserver secret' writes one.
	secretInText = regexp.MustCompile(`\b[0-9a-f]{64}\b`)
)

// parseToken also keeps a secret, given by mistake, from being sent.
func parseToken(text string) (string, error) {
	words := strings.Fields(strings.TrimPrefix(text, "\uFEFF"))
	if len(words) > 1 && strings.EqualFold(words[0], "Bearer") {
		words = words[1:]
	}
	switch {
	case len(words) == 0:
		return "", errors.New("it is empty; 'groupserver token' makes a token")
	case len(words) > 1:
		return "", errors.New("it has several words or lines; leave only the token, on one line")
	case !wholeToken.MatchString(words[0]):
		return "", errors.New("it is not a token, which has three parts with dots between them and no quotes; 'groupserver token' makes one")
	}
	return words[0], nil
}

// withoutTokens is for an error that may quote a token or a secret which was typed in the wrong place.
func withoutTokens(text string) string {
	return secretInText.ReplaceAllString(tokenInText.ReplaceAllString(text, "(a token)"), "(a secret)")
}
