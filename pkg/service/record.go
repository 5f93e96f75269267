package service

import (
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/internal/recorded"
	"nut/pkg/logs"
)

// newRunner prepares a driver, recording its traffic if the settings ask for
// that. Call the function when the runner has ended.
func (h Host) newRunner(spec driver.Spec, ups conf.UPS, log *logs.Logger) (*driver.Runner, func(), error) {
	runner, closeRecord, problems := recorded.New(spec, ups, h.system(log))
	return runner, closeRecord, problems.Err()
}
