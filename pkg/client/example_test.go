package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/sitetest"
	"nut/pkg/server"
)

// serve starts a server on loopback for an example to talk to.
func serve() (address string, device *sitetest.Device, stop func()) {
	device = sitetest.NewDevice()
	srv := server.New(clock.System{}, nil)
	srv.Configure(server.Config{
		Settings: conf.NewServerConf(),
		Users:    conf.Users{{Name: "admin", Password: conf.NewSecret("secret"), Commands: []string{"all"}}},
		Devices:  []server.Device{{Name: "myups", Source: device}},
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	go func() {
		if conn, err := listener.Accept(); err == nil {
			srv.ServeConn(conn)
		}
	}()
	return listener.Addr().String(), device, func() { _ = listener.Close(); srv.Close() }
}

func Example() {
	address, _, stop := serve()
	defer stop()

	ctx := context.Background()
	c, err := client.Dial(ctx, address)
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	charge, err := c.Get(ctx, "myups", "battery.charge")
	fmt.Println(charge, err)
	_, err = c.Get(ctx, "myups", "ups.temperature")
	fmt.Println(errors.Is(err, client.ErrVarNotSupported))
	// Output:
	// 100 <nil>
	// true
}

func ExampleClient_Command() {
	address, _, stop := serve()
	defer stop()

	ctx := context.Background()
	c, err := client.Dial(ctx, address)
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	if err := errors.Join(c.Authenticate(ctx, "admin", "secret"), c.Track(ctx)); err != nil {
		log.Panic(err)
	}
	ticket, err := c.Command(ctx, "myups", "beeper.mute", "")
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("the device's error:", c.Wait(ctx, ticket))
	// Output: the device's error: <nil>
}

func ExampleClient_Watch() {
	address, device, stop := serve()
	defer stop()

	ctx := context.Background()
	c, err := client.Dial(ctx, address)
	if err != nil {
		log.Panic(err)
	}
	defer c.Close()
	watcher, err := c.Watch(ctx, "myups", time.Minute, "ups.status")
	for err == nil {
		now, err := watcher.Next(ctx)
		if err != nil {
			log.Panic(err)
		}
		if fmt.Println(now.State(), now.Status()); now.Status().Critical() {
			break
		}
		device.Show("ups.status", "OB LB")
	}
	// Output:
	// fresh OL
	// fresh OB LB
}
