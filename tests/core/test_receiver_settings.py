import pytest

from core.errors import InputError
from core.site import load_site

MQTT = 'type = "mqtt"\nurl = "mqtt://127.0.0.1"\n'
FTP = 'type = "ftp"\npassword = "hunter2"\n'


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('type = "im871"', "im871a"),
        ('type = "sdr"', "either command or pipe"),
        ('type = "mqtt"\nurl = "http://u:hunter2@127.0.0.1"', "mqtt://host:port"),
        ('type = "mqtt"\nurl = "mqtt://u:hunter2/x@127.0.0.1"', "mqtt://host:port"),
        (f'{MQTT}topic = "a/#/b"', "# must come last"),
        (f'{MQTT}ca_file = "ca.pem"', "only with an mqtts:// url"),
        (f'{MQTT}timezone = "Rome"', "timezone"),
        (f'{MQTT}[[receivers]]\nname = "a"\n{MQTT}', "2 receivers are named 'a'"),
        (f'{MQTT}[[receivers]]\nname = "../b"\n{MQTT}', "up to 64 letters"),
        (f'{FTP}username = "anonymous"', "cannot be anonymous"),
        (f'{FTP}username = "u"\npassive_ports = [9, 8]', "first port and then the last"),
        ('type = "ftp"\nusername = "u"\npassword = ""', "password"),
    ],
)
def test_a_mistake_is_named_and_no_password_shown(tmp_path, settings, cause):
    (tmp_path / "site.toml").write_text(f'timezone = "UTC"\n[[receivers]]\nname = "a"\n{settings}')
    with pytest.raises(InputError) as error:
        load_site(tmp_path)
    assert cause in str(error.value)
    assert "hunter2" not in str(error.value)
