"""The works behind the methods, models and data sets, and which of them a config uses."""

from typing import NamedTuple


class Work(NamedTuple):
    authors: str
    year: int
    title: str
    venue: str

    @property
    def in_text(self) -> str:
        names = [name.rsplit(" ", 1)[0] for name in self.authors.split(", ")]
        many = len(names) > 2 or self.authors.endswith("et al.")
        return f"{f'{names[0]} et al.' if many else ' and '.join(names)}, {self.year}"

    def __str__(self) -> str:
        return f"{self.authors} ({self.year}). {self.title}. {self.venue}."


_AFFECTIVE = "IEEE Transactions on Affective Computing"
_ICLR = "International Conference on Learning Representations"
_NEURIPS = "Advances in Neural Information Processing Systems"
WORKS = {
    "jo": Work(
        "Li C, Hou Y, Song R, Cheng J, Liu Y, Chen X",
        2022,
        "Multi-channel EEG-based emotion recognition in the presence of noisy labels",
        "Science China Information Sciences 65(4), 140405",
    ),
    "mlf_capsnet": Work(
        "Liu Y, Ding Y, Li C, Cheng J, Song R, Wan F, Chen X",
        2020,
        "Multi-channel EEG-based emotion recognition via a multi-level features guided capsule"
        " network",
        "Computers in Biology and Medicine 123, 103927",
    ),
    "partial": Work(
        "Zhang G, Etemad A",
        2023,
        "Partial label learning for emotion recognition from EEG",
        "arXiv:2302.13170",
    ),
    "cotrain": Work(
        "Yeo RHM, Aung APW",
        2024,
        "Enhancing EEG-based emotion recognition using semi-supervised co-training ensemble"
        " learning",
        "IEEE Conference on Artificial Intelligence, doi:10.1109/CAI59869.2024.00099",
    ),
    "dlm": Work(
        "Jia X, Li K, Li X, Zhang A",
        2014,
        "A novel semi-supervised deep learning framework for affective state recognition on EEG"
        " signals",
        "IEEE International Conference on Bioinformatics and Bioengineering",
    ),
    "coteaching": Work(
        "Han B, Yao Q, Yu X, Niu G, Xu M, Hu W, Tsang I, Sugiyama M",
        2018,
        "Co-teaching: robust training of deep neural networks with extremely noisy labels",
        f"{_NEURIPS} 31",
    ),
    "dividemix": Work(
        "Li J, Socher R, Hoi SCH",
        2020,
        "DivideMix: learning with noisy labels as semi-supervised learning",
        _ICLR,
    ),
    "mixup": Work(
        "Zhang H, Cisse M, Dauphin YN, Lopez-Paz D",
        2018,
        "mixup: beyond empirical risk minimization",
        _ICLR,
    ),
    "dann": Work(
        "Ganin Y, Ustinova E, Ajakan H, Germain P, Larochelle H, Laviolette F, Marchand M,"
        " Lempitsky V",
        2016,
        "Domain-adversarial training of neural networks",
        "Journal of Machine Learning Research 17(59), 1-35",
    ),
    "coral": Work(
        "Sun B, Saenko K",
        2016,
        "Deep CORAL: correlation alignment for deep domain adaptation",
        "European Conference on Computer Vision Workshops",
    ),
    "tsception": Work(
        "Ding Y, Robinson N, Zeng Q, Chen D, Wai AAP, Lee TS, Guan C",
        2020,
        "TSception: a deep learning framework for emotion detection using EEG",
        "International Joint Conference on Neural Networks",
    ),
    "conformer": Work(
        "Song Y, Zheng Q, Liu B, Gao X",
        2023,
        "EEG Conformer: convolutional transformer for EEG decoding and visualization",
        "IEEE Transactions on Neural Systems and Rehabilitation Engineering 31, 710-719",
    ),
    "gce": Work(
        "Zhang Z, Sabuncu MR",
        2018,
        "Generalized cross entropy loss for training deep neural networks with noisy labels",
        f"{_NEURIPS} 31",
    ),
    "elr": Work(
        "Liu S, Niles-Weed J, Razavian N, Fernandez-Granda C",
        2020,
        "Early-learning regularization prevents memorization of noisy labels",
        f"{_NEURIPS} 33",
    ),
    "eegnet": Work(
        "Lawhern VJ, Solon AJ, Waytowich NR, Gordon SM, Hung CP, Lance BJ",
        2018,
        "EEGNet: a compact convolutional neural network for EEG-based brain-computer interfaces",
        "Journal of Neural Engineering 15(5), 056013",
    ),
    "covariance": Work(
        "Barachant A, Bonnet S, Congedo M, Jutten C",
        2012,
        "Multiclass brain-computer interface classification by Riemannian geometry",
        "IEEE Transactions on Biomedical Engineering 59(4), 920-928",
    ),
    "patterns": Work(
        "Haufe S, Meinecke F, Görgen K, Dähne S, Haynes JD, Blankertz B, Bießmann F",
        2014,
        "On the interpretation of weight vectors of linear models in multivariate neuroimaging",
        "NeuroImage 87, 96-110",
    ),
    "mne": Work(
        "Gramfort A, Luessi M, Larson E, et al.",
        2013,
        "MEG and EEG data analysis with MNE-Python",
        "Frontiers in Neuroscience 7, 267",
    ),
    "deap": Work(
        "Koelstra S, Mühl C, Soleymani M, et al.",
        2012,
        "DEAP: a database for emotion analysis using physiological signals",
        f"{_AFFECTIVE} 3(1), 18-31",
    ),
    "dreamer": Work(
        "Katsigiannis S, Ramzan N",
        2018,
        "DREAMER: a database for emotion recognition through EEG and ECG signals from wireless"
        " low-cost off-the-shelf devices",
        "IEEE Journal of Biomedical and Health Informatics 22(1), 98-107",
    ),
    "seed": Work(
        "Zheng WL, Lu BL",
        2015,
        "Investigating critical frequency bands and channels for EEG-based emotion recognition"
        " with deep neural networks",
        "IEEE Transactions on Autonomous Mental Development 7(3), 162-175",
    ),
    "seed_iv": Work(
        "Zheng WL, Liu W, Lu Y, Lu BL, Cichocki A",
        2019,
        "EmotionMeter: a multimodal framework for recognizing human emotions",
        "IEEE Transactions on Cybernetics 49(3), 1110-1122",
    ),
    "seed_v": Work(
        "Liu W, Qiu JL, Zheng WL, Lu BL",
        2022,
        "Comparing recognition performance and robustness of multimodal deep learning models for"
        " multimodal emotion recognition",
        "IEEE Transactions on Cognitive and Developmental Systems 14(2), 715-729",
    ),
    "faced": Work(
        "Chen J, Wang X, Huang C, Hu X, Shen X, Zhang D",
        2023,
        "A large finer-grained affective computing EEG dataset",
        "Scientific Data 10, 740",
    ),
    "amigos": Work(
        "Miranda-Correa JA, Abadi MK, Sebe N, Patras I",
        2021,
        "AMIGOS: a dataset for affect, personality and mood research on individuals and groups",
        f"{_AFFECTIVE} 12(2), 479-493",
    ),
}
_SHARED = {
    "capsnet": "jo",
    **dict.fromkeys(("dnpl", "proden", "cavl", "lw", "cr", "pico", "conv1d"), "partial"),
    **dict.fromkeys(("semi_dlm", "dbn_fisher_rbm"), "dlm"),
}


class Bibliography:
    """Collects the works that a text cites."""

    def __init__(self) -> None:
        self.cited: set[Work] = set()

    def cite(self, name: str) -> str:
        """The citation to put after a name, with its leading space, or "" if it has none."""
        if (work := WORKS.get(_SHARED.get(name, name))) is None:
            return ""
        self.cited.add(work)
        return f" ({work.in_text})"
