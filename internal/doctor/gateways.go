package doctor

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/endpoint"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

func (fs *findings) examineGateways(ctx context.Context, config Config) {
	for _, url := range config.URLs {
		gateway, err := admin.Parse(url)
		if err != nil {
			fs.add(Unchecked, checkGateway, "%v", err).mend("Try it with 'groupserver pub'.")
			continue
		}
		gateway.TLS = config.TLS
		endpoints, _ := endpoint.Parse(url) // It has just been parsed.
		if e := endpoints[0]; fs.examineReadiness(ctx, config, e) {
			fs.examineGatewaySecret(ctx, config, gateway, e)
			fs.examineStatus(ctx, config, gateway, e)
		}
	}
}

// examineReadiness reports whether a gateway has answered.
func (fs *findings) examineReadiness(ctx context.Context, config Config, e endpoint.Endpoint) bool {
	const remedy = "Start the gateway, or correct --url, --tls-ca or the proxy."
	ctx, cancel := context.WithTimeout(ctx, gatewayTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, e.HTTP("/readyz"), nil)
	var response *http.Response
	sent := config.wall()
	if err == nil {
		// A bare transport uses no proxy and follows no redirect, so nothing but the URL is contacted.
		response, err = (&http.Transport{TLSClientConfig: config.TLS, DisableKeepAlives: true}).RoundTrip(request)
	}
	if err != nil {
		fs.add(Failed, checkGateway, "%v", e.Failed(err)).mend(remedy)
		return false
	}
	defer response.Body.Close()
	trip := config.wall().Sub(sent)
	if response.StatusCode == http.StatusOK {
		fs.add(Passed, checkGateway, "%s is ready", e)
	} else if refusal := e.Refusal(response); errors.As(refusal, new(*endpoint.Refused)) && response.StatusCode == http.StatusServiceUnavailable {
		fs.add(Failed, checkGateway, "%s is not ready: %v", e, refusal).
			mend("If its own replica has yet to join, wait while that catches up; its log says what it waits for. " +
				"Otherwise start a majority of the replicas, and check that gateway's --peers and --secret-file, and UDP from it to them.")
	} else {
		fs.add(Failed, checkGateway, "%v", refusal).mend(remedy)
		return false
	}
	if date, err := http.ParseTime(response.Header.Get("Date")); err == nil {
		// The header drops the fraction of a second.
		fs.judgeClock(e.String(), date.Add(time.Second/2).Sub(sent.Add(trip/2)), time.Second/2+trip/2)
	} else {
		fs.add(Unchecked, checkClock, "%s does not tell its time", e).mend("Give the gateway's own address in --url, not a proxy's.")
	}
	return true
}

// examineGatewaySecret presents a token with no rights. A gateway with the secret finds it good, and forbids the request.
func (fs *findings) examineGatewaySecret(ctx context.Context, config Config, gateway admin.Gateways, e endpoint.Endpoint) {
	if config.Secrets == nil {
		return
	}
	gateway.Token = func(context.Context) (string, error) {
		return token.Mint(secret.Fixed(config.Secrets), token.Claims{Agent: "doctor", Expires: config.wall().Add(time.Minute)})
	}
	switch _, err := gateway.Status(ctx); {
	case err == nil:
		fs.add(Failed, checkSecret, "%s lets anybody in", e).mend(sameSecretRemedy)
	case refusedAs(err, "forbidden"):
		fs.add(Passed, checkSecret, "%s accepts tokens from this host's", e)
	case refusedAs(err, "unauthorized"):
		fs.add(Failed, checkSecret, "%s refuses a token from this host's: %v", e, err).mend(sameSecretRemedy + " Check the clocks too.")
	default:
		fs.add(Unchecked, checkSecret, "%s could not be asked: %v", e, err).mend("Run this again.")
	}
}

func refusedAs(err error, code string) bool {
	refused, ok := errors.AsType[*endpoint.Refused](err)
	return ok && refused.Code == code
}

func (fs *findings) examineStatus(ctx context.Context, config Config, gateway admin.Gateways, e endpoint.Endpoint) {
	gateway.Token = config.Token
	status, err := gateway.Status(ctx)
	if err != nil {
		if len(config.Peers) == 0 || config.Token != nil {
			fs.add(Unchecked, checkGroup, "%s does not show its status: %v", e, err).mend("Give an admin's token with --token-file.")
		}
		return
	}
	if strings.HasPrefix(status.Transport, "unicast (") {
		fs.add(Failed, checkMulticast, "%s has fallen back to %s", e, status.Transport).mend(multicastRemedy)
	}
	if len(config.Peers) > 0 {
		return // The replicas have been asked themselves.
	}
	var inactive []string
	for _, r := range status.Replicas {
		if !status.Active(r.Name) {
			inactive = append(inactive, r.Name+" is "+r.State)
		}
	}
	fs.judgeService("the group of "+e.String(), status.Serving, inactive)
}
