from benchmarks.bridges.__main__ import main


def test_each_bridge_finds_the_rate_distortion_function(capsys):
    assert main(["--n", "3", "--repeats", "1", "--no-peer"]) == 0
    rows = [line.split("|")[1].strip() for line in capsys.readouterr().out.splitlines()[4:]]
    assert rows == ["PICOS", "CVXPY", "qics.Model"]
