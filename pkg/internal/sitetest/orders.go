package sitetest

import (
	"context"
	"strings"
	"sync"
)

// An OrderLog takes a test device's orders, and answers them as it is told to.
type OrderLog struct {
	mu     sync.Mutex
	orders []string
	answer error
}

// Answer sets what the device answers to orders from now on.
func (l *OrderLog) Answer(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.answer = err
}

// Command notes the command.
func (l *OrderLog) Command(_ context.Context, name, arg string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.orders = append(l.orders, strings.TrimSpace(name+" "+arg))
	return l.answer
}

// Set notes the setting.
func (l *OrderLog) Set(ctx context.Context, name, value string) error {
	return l.Command(ctx, name+"="+value, "")
}

// Orders returns the commands and settings received so far, separated by "; ".
func (l *OrderLog) Orders() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.orders, "; ")
}
