"""A self-signed certificate for loopback, as the settings of `[web]`."""

import subprocess


def certificate(folder, name):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
        f"-subj /CN={name} -keyout {name}.key -out {name}.crt -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return {"cert_file": folder / f"{name}.crt", "key_file": folder / f"{name}.key"}
