package notify

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/wire"
	"nut/pkg/version"
)

const (
	postTimeout = 10 * time.Second
	// The router may be down for as long as the mains is.
	retryFor   = 15 * time.Minute
	firstRetry = time.Second
	lastRetry  = 30 * time.Second
)

// A refusal is an answer that trying again will not change.
type refusal struct{ status string }

func (r refusal) Error() string { return "the server answered " + r.status + "; check the URL" }

func (n *Notifier) deliver(hook conf.Webhook, m Message) {
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		err := Post(n.ctx, hook, m)
		if err == nil {
			return
		}
		if _, final := errors.AsType[refusal](err); final || n.Clock.Now().Sub(m.Time) > retryFor {
			n.Log.Warnf("%v: the webhook did not get %s: %v", hook.Pos, m.Event, err)
			return
		}
		if pause == firstRetry {
			n.Log.Warnf("%v: the webhook did not get %s: %v; trying again for %v", hook.Pos, m.Event, err, retryFor)
		}
		if clock.Sleep(n.ctx, n.Clock, pause) != nil {
			return
		}
	}
}

// Post sends one message to a webhook, once. Its errors do not hold the URL.
// It speaks the little HTTP that this takes, since net/http would add a fifth to the minimal build.
func Post(ctx context.Context, hook conf.Webhook, m Message) error {
	u, err := url.Parse(hook.URL.Reveal())
	if err != nil || u.Host == "" {
		return refusal{"nothing, since the URL is malformed"}
	}
	ctx, cancel := context.WithTimeout(ctx, postTimeout)
	defer cancel()
	port := cmp.Or(u.Port(), map[string]string{"http": "80", "https": "443"}[u.Scheme])
	conn, err := client.DialTCP(ctx, "tcp", net.JoinHostPort(u.Hostname(), port))
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	stream := conn
	if u.Scheme == "https" {
		stream = tls.Client(conn, &tls.Config{ServerName: u.Hostname(), MinVersion: tls.VersionTLS12})
	}
	if _, err := io.WriteString(stream, request(u, hook.Format, m)); err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	line, err := wire.ReadLine(bufio.NewReader(stream))
	_, status, _ := strings.Cut(strings.TrimSpace(line), " ")
	code, _ := strconv.Atoi(status[:min(3, len(status))])
	switch {
	case err != nil:
		return cmp.Or(ctx.Err(), err)
	case code/100 == 2:
		return nil
	case code/100 == 5, code == 408, code == 429:
		return errors.New("the server answered " + status)
	}
	return refusal{status}
}

func request(u *url.URL, format conf.WebhookFormat, m Message) string {
	host, _ := os.Hostname()
	headers := []string{"Host: " + u.Host, "User-Agent: nut/" + version.Number, "Connection: close"}
	if u.User != nil {
		password, _ := u.User.Password()
		headers = append(headers, "Authorization: Basic "+base64.StdEncoding.EncodeToString([]byte(u.User.Username()+":"+password)))
	}
	contentType := "application/json"
	var body string
	switch format {
	case conf.WebhookNtfy:
		contentType, body = "text/plain; charset=utf-8", m.Text
		headers = append(headers, "Title: "+wire.Fold(host+": "+string(m.Event)))
		if urgent(m.Event) || m.Event == conf.EventLowBattery {
			headers = append(headers, "Priority: urgent")
		}
	case conf.WebhookSlack:
		// Slack reads <…> as links and mentions.
		text := strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace(host + ": " + m.Text)
		body = `{"text":` + quote(text) + `}`
	default:
		body = fmt.Sprintf(`{"event":%s,"host":%s,"ups":%s,"message":%s,"time":%q,"status":%s,"charge":%s,"runtime":%s}`,
			quote(string(m.Event)), quote(host), quote(m.UPS), quote(m.Text), m.Time.UTC().Format(time.RFC3339),
			quote(m.Status), number(m.Charge), number(m.Runtime))
	}
	headers = append(headers, "Content-Type: "+contentType, "Content-Length: "+strconv.Itoa(len(body)))
	return "POST " + strings.ReplaceAll(u.RequestURI(), " ", "%20") + " HTTP/1.1\r\n" + strings.Join(headers, "\r\n") + "\r\n\r\n" + body
}

func quote(text string) string {
	b, _ := json.Marshal(text) // a string always marshals
	return string(b)
}

func number(text string) string {
	if n, ok := info.ParseNumber(text); ok {
		return strconv.FormatFloat(n, 'f', -1, 64)
	}
	return "null"
}
