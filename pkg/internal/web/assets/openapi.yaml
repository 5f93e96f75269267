openapi: 3.0.3
info:
  title: nut
  version: "1"
  description: >-
    Reads need no user. Orders need one from upsd.users. Any request may be refused with 403 by the
    address rules or as cross-site, or with 421 if its Host is not one of the server's names.
  license: {name: GPL-3.0-or-later}
servers:
  - url: ../..
security: []
paths:
  /api/v1/devices:
    get:
      operationId: listDevices
      summary: All devices, with their variables
      responses:
        "200":
          description: The devices, in the order of ups.conf
          content: {application/json: {schema: {$ref: "#/components/schemas/DeviceList"}}}
  /api/v1/devices/{device}:
    get:
      operationId: getDevice
      summary: One device, also with its variables' types and its commands
      parameters: [{$ref: "#/components/parameters/device"}]
      responses:
        "200":
          description: The device, even when it has no current readings
          content: {application/json: {schema: {$ref: "#/components/schemas/Device"}}}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/devices/{device}/history:
    get:
      operationId: getHistory
      summary: Past readings, in 360 steps
      parameters:
        - $ref: "#/components/parameters/device"
        - {name: span, in: query, schema: {type: string, enum: [hour, day, week], default: hour}}
      responses:
        "200":
          description: The series that have any reading, and the outages in the span
          content: {application/json: {schema: {$ref: "#/components/schemas/Chart"}}}
        "400": {$ref: "#/components/responses/Error"}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/devices/{device}/events:
    get:
      operationId: getEvents
      summary: The last 200 events and outages, the oldest first
      description: With credentials in Nut-Authorization, the events include the monitor's decisions.
      parameters: [{$ref: "#/components/parameters/device"}]
      security: [{}, {page: []}]
      responses:
        "200":
          description: Events and outages
          content: {application/json: {schema: {$ref: "#/components/schemas/Log"}}}
        "404": {$ref: "#/components/responses/Error"}
  /api/v1/devices/{device}/commands/{name}:
    post:
      operationId: runCommand
      summary: Run an instant command, and wait for the device's answer
      parameters: [{$ref: "#/components/parameters/device"}, {$ref: "#/components/parameters/name"}]
      security: [{basic: []}, {page: []}]
      requestBody: {$ref: "#/components/requestBodies/Order"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/devices/{device}/variables/{name}:
    post:
      operationId: setVariable
      summary: Set a variable, and wait for the device's answer
      parameters: [{$ref: "#/components/parameters/device"}, {$ref: "#/components/parameters/name"}]
      security: [{basic: []}, {page: []}]
      requestBody: {$ref: "#/components/requestBodies/Order"}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/login:
    post:
      operationId: checkUser
      summary: Check credentials and list their rights; no session is made
      security: [{basic: []}, {page: []}]
      responses:
        "200":
          description: What the user may do
          content: {application/json: {schema: {$ref: "#/components/schemas/Rights"}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/stream:
    get:
      operationId: stream
      summary: Server-sent events
      responses:
        "200":
          description: >-
            "devices" (a DeviceList) at first and when the list changes, "device" (a Device) for each
            change, and "ping" (a Ping) every 5 seconds.
          content: {text/event-stream: {schema: {type: string}}}
  /healthz:
    get:
      operationId: health
      summary: Whether the server answers, and with ups whether those devices can be read
      parameters: [{$ref: "#/components/parameters/ups"}]
      responses:
        "200": {$ref: "#/components/responses/Health"}
        "404": {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Health"}
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics
      parameters: [{$ref: "#/components/parameters/ups"}]
      responses:
        "200":
          description: Prometheus's text format
          content: {text/plain: {schema: {type: string}}}
        "404": {$ref: "#/components/responses/Error"}
components:
  securitySchemes:
    basic: {type: http, scheme: basic}
    page: {type: apiKey, in: header, name: Nut-Authorization, description: What Basic authentication puts in Authorization}
  parameters:
    device: {name: device, in: path, required: true, description: A name or alias from ups.conf, schema: {type: string}}
    name: {name: name, in: path, required: true, schema: {type: string}}
    ups: {name: ups, in: query, description: Only these devices, schema: {type: array, items: {type: string}}}
  requestBodies:
    Order:
      required: true
      content:
        application/json:
          schema:
            type: object
            additionalProperties: false
            properties:
              value: {type: string, description: The variable's new value or the command's argument}
              confirm: {type: boolean, description: Needed unless the risk is none}
  responses:
    Done:
      description: The device accepted the order
      content: {application/json: {schema: {type: object, properties: {result: {type: string, enum: [done]}}}}}
    Health:
      description: Each device's state
      content: {application/json: {schema: {type: object, properties: {devices: {type: object, additionalProperties: {$ref: "#/components/schemas/State"}}}}}}
    Error:
      description: >-
        400 bad value; 401 no credentials; 403 wrong password or no right; 404 no such thing; 415 not JSON;
        428 not confirmed; 429 too many wrong passwords; 502 the device refused; 503 the device cannot be
        reached; 504 the device has not answered.
      content: {application/json: {schema: {type: object, required: [error], properties: {error: {type: string}}}}}
  schemas:
    State: {type: string, enum: [fresh, stale, absent], description: Only a fresh device has variables; an absent one has no driver}
    Risk: {type: string, enum: [none, caution, power]}
    DeviceList:
      type: object
      properties:
        time: {type: string, format: date-time}
        devices: {type: array, items: {$ref: "#/components/schemas/Device"}}
    Device:
      type: object
      required: [name, description, state, status, forced_shutdown, clients, variables]
      properties:
        name: {type: string}
        description: {type: string}
        state: {$ref: "#/components/schemas/State"}
        problem: {type: string, description: Why a CGI program cannot read the device}
        confirmed: {type: string, format: date-time, description: When the readings were last current}
        status: {type: array, items: {type: string}}
        forced_shutdown: {type: boolean}
        watts: {type: number, description: Measured or else worked out from the load}
        load: {type: number, description: In percent; that of the busiest phase if there is no total}
        clients: {type: array, items: {type: string}}
        variables: {type: object, additionalProperties: {type: string}}
        details: {type: object, additionalProperties: {$ref: "#/components/schemas/Detail"}}
        commands: {type: array, items: {$ref: "#/components/schemas/Command"}}
    Detail:
      type: object
      properties:
        description: {type: string}
        writable: {type: boolean}
        risk: {$ref: "#/components/schemas/Risk"}
        max_length: {type: integer}
        enum: {type: array, items: {type: string}}
        ranges: {type: array, items: {type: array, minItems: 2, maxItems: 2, items: {type: integer}}}
    Command:
      type: object
      properties:
        name: {type: string}
        description: {type: string}
        risk: {$ref: "#/components/schemas/Risk"}
    Rights:
      type: object
      properties:
        user: {type: string}
        set: {type: boolean}
        commands: {type: array, items: {type: string}, description: Names of commands or "all"}
        verified: {type: boolean, description: False from upsset.cgi}
    Ping:
      type: object
      properties:
        time: {type: string, format: date-time}
        confirmed: {type: object, additionalProperties: {type: string, format: date-time}}
    Chart:
      type: object
      properties:
        start: {type: string, format: date-time}
        step: {type: integer, description: Seconds}
        series:
          type: object
          description: Any of charge (%), runtime (s), load (%), input_voltage (V), power (W) and temperature (Celsius)
          additionalProperties:
            type: array
            items: {type: array, nullable: true, description: Mean then least then most, minItems: 3, maxItems: 3, items: {type: number}}
        outages: {type: array, items: {$ref: "#/components/schemas/Outage"}}
    Log:
      type: object
      properties:
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        outages: {type: array, items: {$ref: "#/components/schemas/Outage"}}
    Event:
      type: object
      properties:
        time: {type: string, format: date-time}
        level: {type: string, enum: [good, info, warning, critical]}
        text: {type: string}
    Outage:
      type: object
      properties:
        start: {type: string, format: date-time}
        end: {type: string, format: date-time, description: When the device was last seen on battery}
        ended: {type: boolean, description: False while it goes on or if contact was lost during it}
