from pensionguard.jobs.endings import Endings


def test_each_listener_hears_of_its_own_job_while_it_listens():
    endings, heard = Endings(), []
    with endings.listening("a", lambda: heard.append(1)), endings.listening("b", lambda: heard.append(2)):
        with endings.listening("a", lambda: heard.append(3)):
            endings.announce("a")
        endings.announce("a")
    endings.announce("b")
    assert heard == [1, 3, 1]
