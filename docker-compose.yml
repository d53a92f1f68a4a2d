# Set LIMITDOWN_TOKEN, FIX_PASSWORD and MQTT_PASSWORD (in the environment or in .env), then:
#     docker compose up --build
services:
  exchange:
    build: .
    command: ["--mqtt-url", "mqtt://exchange@mosquitto:1883"]
    environment:
      LIMITDOWN_TOKEN: ${LIMITDOWN_TOKEN:?the operator's token}
      FIX_PASSWORD: ${FIX_PASSWORD:?the password of the FIX session CLIENT}
      LIMITDOWN_MQTT_PASSWORD: ${MQTT_PASSWORD:?the exchange's password at the broker}
    ports:
      - "127.0.0.1:9878:9878"
      - "127.0.0.1:8080:8080"
    volumes:
      - data:/data
    depends_on:
      - mosquitto
    init: true
    restart: unless-stopped

  mosquitto:
    image: eclipse-mosquitto:2
    user: mosquitto
    command: ["sh", "/mosquitto/config/start.sh", "0.0.0.0", "1883"]
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?the exchange's password at the broker}
    ports:
      - "127.0.0.1:1883:1883"
    volumes:
      - ./config/mosquitto:/mosquitto/config:ro
    restart: unless-stopped

volumes:
  data:
