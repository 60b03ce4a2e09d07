from tests.assurance.compatibility import surface


def test_no_route_command_flag_or_setting_has_vanished():
    gone = sorted(surface.recorded() - surface.present())
    assert not gone, "Sites rely on these. Put them back:\n" + "\n".join(gone)


def test_whatever_is_new_is_recorded():
    new = sorted(surface.present() - surface.recorded())
    assert not new, f"Run `.venv/bin/python -m {surface.__name__}` to record:\n" + "\n".join(new)
