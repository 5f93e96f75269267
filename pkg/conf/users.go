package conf

import (
	"slices"
	"strings"

	"nut/pkg/internal/suggest"
	"nut/pkg/internal/wire"
)

// An Action is something that a user may be allowed to do.
type Action string

// The actions. An upsmon line grants Login, and a primary's also Primary and FSD.
const (
	ActionSet     Action = "SET"
	ActionFSD     Action = "FSD"
	ActionLogin   Action = "LOGIN"
	ActionPrimary Action = "PRIMARY"
)

// A User is one section of upsd.users.
type User struct {
	Pos       Pos
	Name      string
	Password  Secret
	Actions   []Action
	Commands  []string // instant commands, or "all"
	AllowFrom []string // ACLs or networks; empty means anywhere
}

// May reports whether the user has the right. A nil user has none.
func (u *User) May(a Action) bool { return u != nil && slices.Contains(u.Actions, a) }

// MayRun reports whether the user may send the instant command.
func (u *User) MayRun(command string) bool {
	return u != nil && slices.ContainsFunc(u.Commands, func(c string) bool {
		return strings.EqualFold(c, command) || strings.EqualFold(c, "all")
	})
}

// Users is upsd.users.
type Users []*User

// Find returns the named user, or nil.
func (us Users) Find(name string) *User {
	for _, u := range us {
		if wire.Strip(u.Name) == wire.Strip(name) {
			return u
		}
	}
	return nil
}

// ReadUsers reads upsd.users. The server's settings give meaning to allowfrom.
func ReadUsers(path string, server *ServerConf) (Users, Problems, error) {
	lines, problems, err := lexFile(path)
	var users Users
	var current *User
	for _, line := range lines {
		name, isHeader := sectionName(line, &problems)
		switch {
		case isHeader:
			current = &User{Pos: line.Pos, Name: name}
			if first := users.Find(name); first != nil {
				problems.Addf(line.Pos, Ignored, "the user %s is already defined on line %d; merge the two sections", name, first.Pos.Line)
			} else if name != "" {
				users = append(users, current)
			}
		case current == nil:
			problems.Addf(line.Pos, Ignored, "this line belongs to no user; put a [name] line above it")
		default:
			current.set(line, server, &problems)
		}
	}
	for _, u := range users {
		if u.Password.Reveal() == "" {
			problems.Addf(u.Pos, Ignored, "the user %s has no password and cannot log in; add password = …", u.Name)
		}
	}
	return users, problems, err
}

func (u *User) set(line Line, server *ServerConf, problems *Problems) {
	keys := []string{"password", "password_file", "actions", "instcmds", "upsmon", "allowfrom"}
	key, values := strings.ToLower(line.Words[0]), line.Words[1:]
	assigned := len(values) > 0 && values[0] == "="
	if assigned {
		values = values[1:]
	}
	switch {
	case !slices.Contains(keys, key):
		// The word is not repeated unless it is near a key: it may be a stray password.
		problems.Addf(line.Pos, Ignored, "unknown setting; %s", suggest.Or(key, keys, "use one of "+strings.Join(keys, ", ")))
	case len(values) == 0, !assigned && key != "upsmon":
		problems.Addf(line.Pos, Broken, "%s lacks its equals sign or value; write %s = VALUE", key, key)
	case key == "password", key == "password_file":
		u.setPassword(line.Pos, key == "password_file", values, problems)
	default:
		for _, value := range strings.FieldsFunc(strings.Join(values, " "), func(r rune) bool { return r == ',' || r == ' ' }) {
			u.grant(line.Pos, key, value, server, problems)
		}
	}
}

func (u *User) setPassword(pos Pos, fromFile bool, values []string, problems *Problems) {
	if len(values) > 1 {
		problems.Addf(pos, Ignored, "only the first word of the password counts; put it in double quotes")
	}
	var err error
	switch {
	case u.Password.Reveal() != "":
		problems.Addf(pos, Ignored, "the user %s has a password already; remove one of the two", u.Name)
	case !fromFile:
		u.Password = NewSecret(values[0])
	default:
		if u.Password, err = ReadSecret(values[0]); err != nil {
			problems.Addf(pos, Broken, "password_file: %v", err)
		}
	}
}

func (u *User) grant(pos Pos, key, value string, server *ServerConf, problems *Problems) {
	switch key {
	case "instcmds":
		u.Commands = append(u.Commands, value)
	case "allowfrom":
		u.AllowFrom = append(u.AllowFrom, value)
		if _, ok := server.networks(value); !ok {
			problems.Addf(pos, Ignored, "allowfrom names %s, which upsd.conf does not define, so it admits nobody; write a network such as 192.0.2.0/24, or remove the line", value)
		}
	case "upsmon":
		primary, err := parseType(value)
		if err != nil {
			problems.Addf(pos, Broken, "bad upsmon line; %v", err)
			return
		}
		if u.Actions = append(u.Actions, ActionLogin); primary {
			u.Actions = append(u.Actions, ActionPrimary, ActionFSD)
		}
	case "actions":
		if strings.EqualFold(value, "master") {
			value = string(ActionPrimary)
		}
		action, err := OneOf(value, ActionSet, ActionFSD, ActionLogin, ActionPrimary)
		if err != nil {
			problems.Addf(pos, Ignored, "unknown action %s; write SET or FSD", value)
			return
		}
		u.Actions = append(u.Actions, action)
	}
}

func parseType(text string) (primary bool, err error) {
	kind, err := OneOf(text, "primary", "secondary", "master", "slave")
	return kind == "primary" || kind == "master", err
}
