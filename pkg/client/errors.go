package client

import (
	"errors"

	"nut/pkg/info"
)

// An Error is a server's refusal, by its code in the protocol. The connection
// stays usable after one. Compare with [errors.Is].
type Error string

// The codes of RFC 9271 that servers send.
const (
	ErrAccessDenied         Error = "ACCESS-DENIED"
	ErrAlreadyLoggedIn      Error = "ALREADY-LOGGED-IN"
	ErrAlreadySetPassword   Error = "ALREADY-SET-PASSWORD"
	ErrAlreadySetUsername   Error = "ALREADY-SET-USERNAME"
	ErrAlreadyTLS           Error = "ALREADY-SSL-MODE"
	ErrCommandFailed        Error = "INSTCMD-FAILED"
	ErrCommandNotSupported  Error = "CMD-NOT-SUPPORTED"
	ErrDataStale            Error = "DATA-STALE"
	ErrDriverNotConnected   Error = "DRIVER-NOT-CONNECTED"
	ErrFeatureNotConfigured Error = "FEATURE-NOT-CONFIGURED"
	ErrInvalidArgument      Error = "INVALID-ARGUMENT"
	ErrInvalidValue         Error = "INVALID-VALUE"
	ErrPasswordRequired     Error = "PASSWORD-REQUIRED"
	ErrReadOnly             Error = "READONLY"
	ErrSetFailed            Error = "SET-FAILED"
	ErrTooLong              Error = "TOO-LONG"
	ErrUnknownCommand       Error = "UNKNOWN-COMMAND"
	ErrUnknownUPS           Error = "UNKNOWN-UPS"
	ErrUsernameRequired     Error = "USERNAME-REQUIRED"
	ErrVarNotSupported      Error = "VAR-NOT-SUPPORTED"

	// ErrFailed and ErrUnknown are results of a tracked command.
	ErrFailed  Error = "FAILED"
	ErrUnknown Error = "UNKNOWN"
)

// Error returns the text that NUT's tools print for the code, which scripts match.
func (e Error) Error() string {
	text, ok := map[Error]string{
		ErrAccessDenied: "Access denied", ErrAlreadyLoggedIn: "Already logged in",
		ErrAlreadySetPassword: "Already set password", ErrAlreadySetUsername: "Already set username",
		ErrCommandFailed: "Instant command failed", ErrCommandNotSupported: "Instant command not supported",
		ErrDataStale: "Data stale", ErrDriverNotConnected: "Driver not connected",
		ErrInvalidArgument: "Invalid argument", ErrInvalidValue: "Invalid value for variable",
		ErrPasswordRequired: "Password required", ErrReadOnly: "Read-only variable",
		ErrSetFailed: "Set command failed", ErrTooLong: "New value is too long",
		ErrUnknownCommand: "Unknown command", ErrUnknownUPS: "Unknown UPS",
		ErrUsernameRequired: "Username required", ErrVarNotSupported: "Variable not supported by UPS",
	}[e]
	if !ok {
		return "ERR " + string(e)
	}
	return text
}

// Unavailable returns the refusal that stands for a state, or nil if it is Fresh.
func Unavailable(state info.State) error {
	switch state {
	case info.Fresh:
		return nil
	case info.Stale:
		return ErrDataStale
	}
	return ErrDriverNotConnected
}

// Refused reports whether err is a server's refusal, and not a broken connection.
func Refused(err error) bool {
	_, ok := errors.AsType[Error](err)
	return ok
}
