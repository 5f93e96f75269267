package mqtt

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"nut/pkg/internal/pem"
)

const (
	timeout   = 10 * time.Second
	keepAlive = 30       // seconds
	maxPacket = 16 << 10 // from the broker, which has only acknowledgements and one word to send
	// The reason for a DISCONNECT that has the broker publish the will.
	withWill = 0x04
)

// A broker is one connection.
type broker struct {
	ctx    context.Context
	conn   net.Conn
	client *paho.Client
	qos    byte
	// forgotten is set when Home Assistant has started, and wants to hear everything again.
	forgotten atomic.Bool
}

func (p *Publisher) dial(ctx context.Context) (net.Conn, error) {
	c := p.config
	if !c.TLS {
		return p.peer.Connect(ctx)
	}
	// The files are read for each connection, so that a renewal needs no reload.
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	config.ServerName, _, _ = net.SplitHostPort(c.Broker)
	var err error
	if c.CAPath != "" {
		config.RootCAs, err = pem.Authorities(c.CAPath)
	}
	if c.CertFile != "" && err == nil {
		config.Certificates = make([]tls.Certificate, 1)
		config.Certificates[0], err = pem.Identity(c.CertFile, c.KeyFile)
	}
	if err != nil {
		return nil, err
	}
	conn, err := p.peer.Connect(ctx)
	if err != nil {
		return nil, err
	}
	secure := tls.Client(conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		if invalid, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
			return nil, fmt.Errorf("%.75s; check the broker's name, and name its authority in MQTT_CAPATH", invalid.Err.Error())
		}
		return nil, err
	}
	return secure, nil
}

// connect calls wake when the connection ends or Home Assistant starts.
func (p *Publisher) connect(ctx context.Context, wake func()) (*broker, error) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	conn, err := p.dial(limited)
	if err != nil {
		return nil, err
	}
	c, b := p.config, &broker{ctx: ctx, conn: conn, qos: 1}
	b.client = paho.NewClient(paho.ClientConfig{
		Conn:               packets.NewThreadSafeConn(&screened{Conn: conn}),
		OnClientError:      func(error) { wake() },
		OnServerDisconnect: func(*paho.Disconnect) { wake() },
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){func(m paho.PublishReceived) (bool, error) {
			if string(m.Packet.Payload) == "online" && !m.Packet.Retain {
				b.forgotten.Store(true)
				wake()
			}
			return true, nil
		}},
	})
	ack, err := b.client.Connect(limited, &paho.Connect{
		ClientID: "nut-" + c.Node, CleanStart: true, KeepAlive: keepAlive,
		Username: c.User, UsernameFlag: c.User != "", Password: []byte(c.Password.Reveal()), PasswordFlag: c.Password.Reveal() != "",
		WillMessage: &paho.WillMessage{Topic: p.topic("status"), Payload: []byte("offline"), Retain: true},
		Properties:  &paho.ConnectProperties{ReceiveMaximum: new(uint16(16)), MaximumPacketSize: new(uint32(maxPacket))},
	})
	if err != nil {
		_ = conn.Close()
		return nil, explain(ack, err)
	}
	if ack.Properties != nil && ack.Properties.MaximumQoS != nil {
		b.qos = min(b.qos, *ack.Properties.MaximumQoS)
	}
	if c.Discovery != "none" {
		// A broker may forbid this. The retained messages then serve Home Assistant alone.
		_, _ = b.client.Subscribe(limited, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: c.Discovery + "/status"}}})
	}
	return b, nil
}

func explain(ack *paho.Connack, err error) error {
	switch {
	case ack != nil && (ack.ReasonCode == packets.ConnackBadUsernameOrPassword || ack.ReasonCode == packets.ConnackNotAuthorized):
		return errors.New("the broker refuses the credentials; check MQTT_USER and MQTT_PASSWORD")
	case errors.Is(err, io.EOF), errors.Is(err, errMalformed):
		return errors.New("the broker did not accept the connection; check that it speaks MQTT 5, and whether this port needs mqtts://")
	}
	return err
}

// publish sends a retained message, which the broker drops after lifetime unless that is 0.
func (b *broker) publish(topic, payload string, lifetime time.Duration) error {
	m := &paho.Publish{Topic: topic, Payload: []byte(payload), QoS: b.qos, Retain: true}
	if lifetime > 0 {
		m.Properties = &paho.PublishProperties{MessageExpiry: new(uint32(lifetime.Seconds()))}
	}
	ack, err := b.client.Publish(b.ctx, m)
	if ack != nil && ack.ReasonCode == packets.PubackNotAuthorized {
		return fmt.Errorf("the broker forbids writing to %s; allow it in the broker's access list", topic)
	} else if err != nil {
		return cmp.Or(b.lost(), err)
	}
	return nil
}

func (b *broker) lost() error {
	select {
	case <-b.client.Done():
		return errors.New("the connection has ended; if it keeps doing so, check that no other host has the same MQTT_NODE")
	default:
		return nil
	}
}

func (b *broker) close() {
	defer time.AfterFunc(time.Second, func() { _ = b.conn.Close() }).Stop()
	_ = b.client.Disconnect(&paho.Disconnect{ReasonCode: withWill})
	_ = b.conn.Close()
}

var errMalformed = errors.New("the broker sent a malformed packet")

// A screened connection passes on only packets of a bounded size that Paho can
// parse. Paho reads on goroutines of its own, where a panic would end the process.
type screened struct {
	net.Conn
	passed bytes.Buffer
}

func (s *screened) Read(p []byte) (int, error) {
	if s.passed.Len() == 0 {
		packet, err := readPacket(s.Conn)
		if err != nil {
			return 0, err
		}
		s.passed.Write(packet)
	}
	return s.passed.Read(p)
}

func (s *screened) Write(p []byte) (int, error) {
	_ = s.SetWriteDeadline(time.Now().Add(timeout))
	return s.Conn.Write(p)
}

func readPacket(r io.Reader) (packet []byte, err error) {
	packet = make([]byte, 1)
	if _, err := io.ReadFull(r, packet); err != nil {
		return nil, err
	}
	length := 0
	for shift, more := 0, true; more; shift += 7 {
		var digit [1]byte
		if _, err := io.ReadFull(r, digit[:]); err != nil {
			return nil, err
		}
		packet, length, more = append(packet, digit[0]), length|int(digit[0]&0x7f)<<shift, digit[0]&0x80 != 0
		if length > maxPacket || more && shift == 14 {
			return nil, errMalformed
		}
	}
	body := make([]byte, length)
	if _, err := io.ReadFull(r, body); err != nil {
		return nil, err
	}
	if packet = append(packet, body...); !expected(packet) {
		return nil, errMalformed
	}
	return packet, nil
}

func expected(packet []byte) (ok bool) {
	defer func() { ok = recover() == nil && ok }()
	parsed, err := packets.ReadPacket(bytes.NewReader(packet))
	if err != nil {
		return false
	}
	switch content := parsed.Content.(type) {
	case *packets.Publish:
		return content.QoS == 0
	case *packets.Connack, *packets.Puback, *packets.Suback, *packets.Pingresp, *packets.Disconnect:
		return true
	}
	return false
}
