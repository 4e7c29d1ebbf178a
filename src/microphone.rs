//! Audio from the system's default input device.

#[cfg(feature = "microphone")]
pub use device::listen;

#[cfg(not(feature = "microphone"))]
pub fn listen<T>(_seconds: u32, _: impl FnOnce(earmark_core::Audio) -> T) -> anyhow::Result<T> {
    let recorder = match std::env::consts::OS {
        "macos" => "ffmpeg -v error -f avfoundation -i :default -f wav -",
        "windows" => "ffmpeg -v error -f dshow -i audio=\"NAME OF THE MICROPHONE\" -f wav -",
        _ => {
            "arecord -q -f cd | earmark identify -` or `ffmpeg -v error -f pulse -i default -f wav -"
        }
    };
    anyhow::bail!(
        "this earmark was built without `--features microphone`; pipe the audio in, as in \
         `{recorder} | earmark identify -`"
    )
}

#[cfg(feature = "microphone")]
mod device {
    use std::sync::mpsc::{self, Sender};
    use std::time::Duration;

    use anyhow::{Context, Result, anyhow, bail};
    use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
    use cpal::{Device, ErrorKind, FromSample, SampleFormat, SizedSample, Stream, StreamConfig};
    use earmark_core::Audio;

    /// A device that sends nothing for this long has been unplugged, or was never allowed.
    const STALL: Duration = Duration::from_secs(5);

    /// A block of mono samples, an empty one at the end, or what went wrong.
    type Message = Result<Vec<f32>>;

    /// Passes the audio to `listener` as it arrives, for at most `seconds`.
    pub fn listen<T>(seconds: u32, listener: impl FnOnce(Audio) -> T) -> Result<T> {
        let (sender, messages) = mpsc::channel();
        let (stream, rate) = open(seconds, sender).context("cannot open the microphone")?;
        let (failures, failure) = mpsc::channel();
        let blocks = std::iter::from_fn(move || {
            let block =
                messages.recv_timeout(STALL).unwrap_or_else(|_| Err(anyhow!("it sends no audio")));
            block.map_err(|error| failures.send(error)).ok().filter(|block| !block.is_empty())
        });
        crate::output::note("listening…");
        let heard = listener(Audio::from_blocks("the microphone", rate, blocks.fuse())?);
        drop(stream);
        failure
            .try_recv()
            .map_or(Ok(heard), |error| Err(error.context("cannot read the microphone")))
    }

    fn open(seconds: u32, sender: Sender<Message>) -> Result<(Stream, u32)> {
        let device =
            cpal::default_host().default_input_device().context("no input device was found")?;
        let config = device.default_input_config()?;
        let record = match config.sample_format() {
            SampleFormat::U8 => record::<u8>,
            SampleFormat::I8 => record::<i8>,
            SampleFormat::U16 => record::<u16>,
            SampleFormat::I16 => record::<i16>,
            SampleFormat::I24 => record::<cpal::I24>,
            SampleFormat::I32 => record::<i32>,
            SampleFormat::F32 => record::<f32>,
            SampleFormat::F64 => record::<f64>,
            format => bail!("its samples are {format}, which earmark cannot read"),
        };
        let rate = config.sample_rate();
        let stream = record(&device, config.into(), seconds, sender)?;
        stream.play()?;
        Ok((stream, rate))
    }

    fn record<T: SizedSample>(
        device: &Device,
        config: StreamConfig,
        seconds: u32,
        sender: Sender<Message>,
    ) -> Result<Stream>
    where
        f32: FromSample<T>,
    {
        let channels = usize::from(config.channels).max(1);
        let mut left = seconds as usize * config.sample_rate as usize;
        let failures = sender.clone();
        let mono = move |frame: &[T]| {
            frame.iter().map(|sample| sample.to_sample::<f32>()).sum::<f32>() / channels as f32
        };
        // Sending fails once the answer is known, and then nothing more is needed.
        let hear = move |samples: &[T], _: &_| {
            let block: Vec<_> = samples.chunks_exact(channels).take(left).map(mono).collect();
            if !block.is_empty() {
                left -= block.len();
                _ = sender.send(Ok(block));
                _ = (left == 0).then(|| sender.send(Ok(Vec::new())));
            }
        };
        let fail = move |error: cpal::Error| match error.kind() {
            ErrorKind::DeviceChanged | ErrorKind::Xrun | ErrorKind::RealtimeDenied => {}
            _ => _ = failures.send(Err(error.into())),
        };
        Ok(device.build_input_stream(config, hear, fail, None)?)
    }
}
