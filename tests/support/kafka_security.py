"""SASL, TLS and access control for the tests' Kafka."""

import subprocess

from deploy.kafka.local import HOST, free_port

PASSWORD = "hunter2=x"


def add_guarded_listeners(kafka):
    """One for SASL over TLS, and one for client certificates. The user "guest" may do nothing."""
    folder = kafka.folder
    for command in (
        "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=tagger "
        f"-addext subjectAltName=IP:{HOST}",
        f"pkey -in key.pem -aes128 -passout pass:{PASSWORD} -out locked.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    pems = [(folder / name).read_text() for name in ("key.pem", "cert.pem")]
    (folder / "server.pem").write_text("".join(pems))

    kafka.sasl, kafka.mutual = f"{HOST}:{free_port()}", f"{HOST}:{free_port()}"
    kafka.settings["listeners"] += f",SASL_SSL://{kafka.sasl},SSL://{kafka.mutual}"
    kafka.settings |= {
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,"
        "SASL_SSL:SASL_SSL,SSL:SSL",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "server.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "cert.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": "org.apache.kafka.common.security.plain."
        f'PlainLoginModule required user_tagger="{PASSWORD}" user_guest="{PASSWORD}";',
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:tagger;User:CN=tagger",
    }
